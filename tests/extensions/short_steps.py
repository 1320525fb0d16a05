"""A further tracker: the streamline tracker with steps of half the length."""

from reportgen.tracking.algorithms.streamline import StreamlineTracker


class ShortStepTracker(StreamlineTracker):
    def __init__(self, replicates, settings):
        super().__init__(replicates, settings.model_copy(update={"step_mm": settings.step_mm / 2}))
