"""A further fibre model, with a table of its own: the tensor, with its own stopping level."""

from reportgen.core.settings import Settings
from reportgen.tracking.algorithms.streamline import StreamlineTracker
from reportgen.tracking.fibre_model import FibreModel


class StrictSettings(Settings):
    min_anisotropy: float = 0.15


def _tracker(inputs):
    own = dict(inputs.options.table(StrictSettings))
    return StreamlineTracker(inputs.replicates, inputs.tracking.model_copy(update=own))


STRICT = FibreModel(
    name="strict",
    title="strict-tensor",
    make_tracker=_tracker,
    method="stops sooner than the tensor.",
    tables={"strict": StrictSettings},
)
