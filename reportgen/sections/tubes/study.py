"""Cross-sections, stitching and EM for superquadric streamtubes (Wiens 2014, Figures 3 to 5)."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from reportgen.core.progress import Progress
from reportgen.core.settings import OneOrMore, Settings, Snr
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.odf.fit import LEAST_VOLUMES
from reportgen.models.sticks.fit import LEAST_B
from reportgen.phantom.gradients import even_gradients
from reportgen.sections.study import BuiltInStudy
from reportgen.sections.tubes.hifive.crossing import SIDE, CrossingStudy, crossing_study

if TYPE_CHECKING:
    from reportgen.drawing.picture import Picture


class StudySettings(Settings):
    """The settings of the built-in study ``streamtubes``."""

    snr: Annotated[tuple[Snr, ...], OneOrMore] = Field(
        (30,), min_length=1, max_length=1, description="The SNR of the simulated crossing."
    )
    b: float = Field(2000, ge=LEAST_B, le=10_000, description="Its b-value, in s/mm².")
    directions: int = Field(60, ge=LEAST_VOLUMES, le=300, description="Its gradient directions.")
    angle_deg: float = Field(90, ge=40, le=90, description="The angle between its two fibres.")
    replicates: int = Field(200, ge=10, le=10_000, description="Bootstrap refits of each voxel.")
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of the noise and the bootstrap.")
    sharpening: float = Field(3, ge=0, le=20, description="γ of the superquadric sections.")


def compute(settings: StudySettings, progress: Progress) -> CrossingStudy:
    """Simulate the crossing, and build its descriptors with and without EM."""
    gradients = even_gradients(settings.directions, settings.b)
    bootstrap = BootstrapSettings(replicates=settings.replicates, seed=settings.seed)
    with progress.stage("descriptors", "Refitting the crossing"):
        return crossing_study(settings.angle_deg, gradients, settings.snr[0], bootstrap)


def numbers(study: CrossingStudy) -> dict[str, Any]:
    """The mean uncertainty with and without EM, and of a lone fibre, for ``results.json``."""
    kinds = {"by_fraction": study.by_fraction, "by_em": study.by_em, "lone_fibre": study.lone}
    return {
        "streamtubes": {
            "voxels": SIDE**3,
            "voxels_with_two_sticks": len(study.by_em.descriptors),
            "mean_uncertainty": {name: np.mean(own.uncertainty) for name, own in kinds.items()},
            "mean_em_rounds": study.by_em.mean_rounds,
        }
    }


def _draw(result: CrossingStudy, settings: StudySettings) -> Iterator["Picture"]:
    from reportgen.sections.tubes.figures.study import draw_study

    return draw_study(result, settings)


STREAMTUBES = BuiltInStudy(
    name="streamtubes",
    title="Superquadric streamtubes",
    settings=StudySettings,
    compute=compute,
    numbers=numbers,
    draw=_draw,
)
