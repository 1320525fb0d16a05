"""All that was computed for one patient. Figures and documents are made from this alone."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.bundle import Bundle
from reportgen.core.checks import Check
from reportgen.core.region import Region
from reportgen.core.volume import Volume
from reportgen.io.output_folder import file_stem
from reportgen.report.options import Options
from reportgen.uncertainty.approach import Approach
from reportgen.uncertainty.margin import Margin
from reportgen.uncertainty.tract import Status, TractEnsemble


@dataclass(frozen=True, eq=False)
class TractFindings:
    title: str
    ensembles: dict[str, TractEnsemble]
    """By model. Empty for a tract that does not fit in the scan."""
    cut: bool = False

    def leading_model(self, lesion: str | None = None) -> str | None:
        """The model that puts the tract nearest to this lesion, or to any. None if not found."""

        def order(model: str) -> tuple[float, bool, float]:
            result = self.ensembles[model]
            ranks = (m.rank for name, m in result.margins.items() if lesion in (name, None))
            distance, doubt = min(ranks, default=(0, 0))
            return distance, result.status != "ok", doubt

        found = [model for model, result in self.ensembles.items() if result.status != "not_found"]
        return min(found, key=order, default=None)

    def leading(self, lesion: str | None = None) -> TractEnsemble | None:
        model = self.leading_model(lesion)
        return self.ensembles[model] if model else None

    def margin(self, lesion: str) -> Margin | None:
        ensemble = self.leading(lesion)
        return ensemble.margins[lesion] if ensemble else None

    def nearest_reach_mm(self, lesion: str) -> float:
        """The least lower bound of any model."""
        margins = [e.margins[lesion] for e in self.ensembles.values() if lesion in e.margins]
        return min((margin.lower_bound_mm for margin in margins), default=np.inf)

    def leaders(self) -> dict[str, TractEnsemble]:
        """Each model that leads for some lesion."""
        first = self.leading()
        models = [
            self.leading_model(lesion) for lesion in (None, *(first.margins if first else ()))
        ]
        return {model: self.ensembles[model] for model in models if model}

    def shown_bundle(self) -> Bundle:
        """The leaders' measured streamlines together, so that no margin's branch is left out."""
        parts = [e.measured or e.sample.thinned(100) for e in self.leaders().values()]
        return Bundle.joined([Bundle(part.points, part.offsets) for part in parts])

    def shown_probability(self) -> Volume:
        maps = [ensemble.probability for ensemble in self.leaders().values()]
        return maps[0].with_data(np.maximum.reduce([each.data for each in maps]))

    @property
    def status(self) -> Status:
        """The worst among the leaders."""
        statuses = {ensemble.status for ensemble in self.leaders().values()}
        return "unreliable" if "unreliable" in statuses else "ok" if statuses else "not_found"


@dataclass(frozen=True, eq=False)
class Focus:
    """A tract that gets its own pages: near a lesion or, when there is none, by itself."""

    tract: str
    model: str
    course: FloatArray
    lesion: str | None = None
    approach: Approach | None = None

    @property
    def centre(self) -> FloatArray:
        return self.approach.on_tract if self.approach else self.course[len(self.course) // 2]

    @property
    def stem(self) -> str:
        """The start of its figures' file names."""
        return ".".join(file_stem(name) for name in (self.tract, self.lesion) if name)


@dataclass(frozen=True, eq=False)
class Images:
    """``anatomy`` is in bytes, with 255 for white. The rest lie on the scan's grid."""

    anatomy: Volume
    has_t1: bool
    brain: Volume
    tissue: Volume
    anisotropy: Volume
    template_white_matter: Volume | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    subject: dict[str, Any]
    scan: dict[str, Any]
    images: Images
    lesions: dict[str, Region]
    surfaces: dict[str, Region]
    tracts: dict[str, TractFindings]
    foci: list[Focus]
    checks: list[Check]
    options: Options
    provenance: dict[str, Any]
    sections: dict[str, Any] = field(default_factory=dict)
    """Each section's own result, in the report's order."""
    failures: dict[str, str] = field(default_factory=dict)
    """Why each failed section failed."""

    def ensemble(self, focus: Focus) -> TractEnsemble:
        return self.tracts[focus.tract].ensembles[focus.model]

    def compared(self) -> list[tuple[str, str | None]]:
        """The tracts and lesions for which page one shows more than one model."""
        return [(f.tract, f.lesion) for f in self.foci if len(self.tracts[f.tract].ensembles) > 1]

    def nearest_first(self, lesion: str | None) -> list[str]:
        def rank(name: str) -> tuple[float, float]:
            margin = self.tracts[name].margin(lesion) if lesion else None
            return margin.rank if margin else (np.inf, 0)

        return sorted(self.tracts, key=rank)
