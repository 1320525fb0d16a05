"""A scan on its way through the preprocessing steps, and after them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from reportgen.core.checks import Check
from reportgen.core.scan import Gradients, Scan
from reportgen.core.volume import Volume
from reportgen.models.tensor.fit import TensorFit
from reportgen.models.tensor.noise_structure import NoiseStructure
from reportgen.preprocess.dropout import Dropout
from reportgen.preprocess.motion import Motion
from reportgen.preprocess.settings import PreprocessSettings


@dataclass(frozen=True, eq=False)
class WorkingScan:
    """What one preprocessing step hands to the next: the scan so far, and all that was found."""

    scan: Scan
    brain: Volume
    motion: Motion | None = None
    dropout: Dropout | None = None
    checks: tuple[Check, ...] = ()

    def noting(self, *checks: Check) -> "WorkingScan":
        """This working scan with further checks."""
        return replace(self, checks=self.checks + checks)


Step = Callable[[WorkingScan, PreprocessSettings], WorkingScan]
"""One measurement or correction. A step that the settings turn off returns what it was given."""


@dataclass(frozen=True, eq=False)
class PreprocessedScan:
    """The corrected scan, its tensors and its checks. It holds nothing of the uncorrected signal.

    ``acquired`` is the gradient table as the scanner applied it, before any correction turned it.
    """

    scan: Scan
    acquired: Gradients
    fit: TensorFit
    motion: Motion | None
    dropout: Dropout | None
    snr: float | None
    structure: NoiseStructure
    checks: list[Check]

    @property
    def brain(self) -> Volume:
        """The brain mask, on the scan's grid."""
        return self.fit.brain
