"""What became of a patient's tracts with another integrator, more noise or a second scan."""

from dataclasses import dataclass, field

from reportgen.margins.other_margins import OtherMargin
from reportgen.sections.differences.difference import Difference
from reportgen.sections.differences.tensor_images import Alignment

INTEGRATORS = {"euler": "Euler", "rk2": "RK2", "rk4": "RK4", "adams": "Adams"}


@dataclass(frozen=True, eq=False)
class Variation:
    """The tract after one change. The parts of its ``difference`` are named by lesion."""

    difference: Difference
    margins: dict[str, OtherMargin]


@dataclass(frozen=True, eq=False)
class VariedTract:
    """One tract's margins and its variations. ``margins`` and ``reach_mm`` are by lesion."""

    margins: dict[str, OtherMargin]
    """With nothing changed."""
    reach_mm: dict[str, float]
    variations: dict[str, Variation]
    """Of ``integrator``, ``noise`` and ``repeat``, those that could be made."""


@dataclass(frozen=True, eq=False)
class Variations:
    """The section's result: what was changed, and what became of each near tract."""

    algorithm: str
    integrators: tuple[str, str]
    added_snr: float
    alignment: Alignment | None = None
    tracts: dict[str, VariedTract] = field(default_factory=dict)
