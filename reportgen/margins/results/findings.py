"""All that was computed for one patient. Figures and documents are made from this alone."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reportgen.core.checks import Check
from reportgen.core.region import Region
from reportgen.core.volume import Volume
from reportgen.margins.ensemble import TractEnsemble
from reportgen.margins.options import Options
from reportgen.margins.tract import TractFindings, TractLesionPair


@dataclass(frozen=True, eq=False)
class Images:
    """The images that figures draw behind the tracts.

    ``anatomy`` is in bytes, with 255 for white. The rest lie on the scan's grid.
    """

    anatomy: Volume
    has_t1: bool
    brain: Volume
    tissue: Volume
    anisotropy: Volume
    template_white_matter: Volume | None = None
    altered: Volume | None = None
    """The altered tissue round the lesions, as booleans. None if it was not looked for."""
    blind: Volume | None = None
    free_water: Volume | None = None
    shifts: Volume | None = None
    """The distortion that was corrected, in mm along ``scan["distortion"]["direction"]``."""


@dataclass(frozen=True, eq=False)
class Findings:
    """All that was computed for one patient, from which figures and documents are made."""

    subject: dict[str, Any]
    scan: dict[str, Any]
    images: Images
    lesions: dict[str, Region]
    surfaces: dict[str, Region]
    tracts: dict[str, TractFindings]
    pairs: list[TractLesionPair]
    checks: list[Check]
    options: Options
    provenance: dict[str, Any]
    sections: dict[str, Any] = field(default_factory=dict)
    """Each section's own result, in the report's order."""
    failures: dict[str, str] = field(default_factory=dict)
    """Why each failed section failed."""

    def ensemble(self, pair: TractLesionPair) -> TractEnsemble:
        return self.tracts[pair.tract].ensembles[pair.model]

    def compared(self) -> list[tuple[str, str | None]]:
        """The tracts and lesions for which page one shows more than one model."""
        return [(f.tract, f.lesion) for f in self.pairs if len(self.tracts[f.tract].ensembles) > 1]

    def nearest_first(self, lesion: str | None) -> list[str]:
        def rank(name: str) -> tuple[float, float]:
            margin = self.tracts[name].margin(lesion) if lesion else None
            return margin.rank if margin else (np.inf, 0)

        return sorted(self.tracts, key=rank)
