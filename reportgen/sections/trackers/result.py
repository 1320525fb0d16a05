"""What each tracker found of a patient's tract."""

from dataclasses import dataclass

from reportgen.margins.ensemble import LEAST_STREAMLINES
from reportgen.margins.metrics.summary import Metrics
from reportgen.margins.other_margins import OtherMargin


@dataclass(frozen=True)
class TrackerRun:
    """One tracker's count of streamlines and its margins, for one tract.

    ``margins`` is by lesion, and empty if the tracker found nothing.
    """

    streamlines: int
    margins: dict[str, OtherMargin]
    self_guided: bool = False
    """Whether a guide of its own making may have overruled the data."""

    @property
    def few(self) -> bool:
        return 0 < self.streamlines < LEAST_STREAMLINES


@dataclass(frozen=True)
class TrackerTable:
    """Every tracker's run on one tract, and the distances between them.

    ``metrics`` are against the ``reference`` tracker, by algorithm.
    """

    reference: str
    runs: dict[str, TrackerRun]
    metrics: dict[str, Metrics]
    closest_mm: dict[str, dict[str, float | None]]
    """The mean closest-point distance between every two trackers."""
