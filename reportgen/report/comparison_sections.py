"""What the sections on other trackers and other scans found about a patient's tracts."""

from dataclasses import dataclass, field

from reportgen.compare.difference import Difference
from reportgen.compare.metrics import Metrics
from reportgen.compare.tensor_images import Alignment
from reportgen.uncertainty.tract import LEAST_STREAMLINES

INTEGRATORS = {"euler": "Euler", "rk2": "RK2", "rk4": "RK4", "adams": "Adams"}
NOT_TRACKED_HERE = "Its streamlines were tracked elsewhere, so it cannot be tracked in another way."


@dataclass(frozen=True)
class OtherMargin:
    """The margin of one bundle, tracked once. ``nearer`` if it is clearly under page one's."""

    margin_mm: float
    nearest_fibre_mm: float
    nearer: bool
    under_interval: bool


@dataclass(frozen=True)
class TrackerRun:
    """``margins`` is by lesion, and empty if the tracker found nothing."""

    streamlines: int
    margins: dict[str, OtherMargin]
    self_guided: bool = False
    """Whether a guide of its own making may have overruled the data."""

    @property
    def few(self) -> bool:
        return 0 < self.streamlines < LEAST_STREAMLINES


@dataclass(frozen=True)
class TrackerTable:
    """One tract. ``metrics`` are against the ``reference`` tracker, by algorithm."""

    reference: str
    runs: dict[str, TrackerRun]
    metrics: dict[str, Metrics]
    closest_mm: dict[str, dict[str, float | None]]
    """The mean closest-point distance between every two trackers."""


@dataclass(frozen=True, eq=False)
class Variation:
    """The tract after one change. The parts of its ``difference`` are named by lesion."""

    difference: Difference
    margins: dict[str, OtherMargin]


@dataclass(frozen=True, eq=False)
class VariedTract:
    margins: dict[str, OtherMargin]
    """With nothing changed."""
    reach_mm: dict[str, float]
    variations: dict[str, Variation]
    """Of ``integrator``, ``noise`` and ``repeat``, those that could be made."""


@dataclass(frozen=True, eq=False)
class Variations:
    algorithm: str
    integrators: tuple[str, str]
    added_snr: float
    alignment: Alignment | None = None
    tracts: dict[str, VariedTract] = field(default_factory=dict)
