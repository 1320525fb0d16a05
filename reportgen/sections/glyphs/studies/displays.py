"""Ways to show an ensemble of diffusion shapes (Jiao 2012, Figures 1, 2, 3, 4 and 7)."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from reportgen.core.progress import Progress
from reportgen.core.settings import OneOrMore, Snr
from reportgen.io.images.formats import write_nifti
from reportgen.sections.glyphs.shapes import Shape
from reportgen.sections.glyphs.sip import error_bound, principal_components, sip_volume
from reportgen.sections.glyphs.studies.crossing import Crossing, Simulated, simulate_crossing
from reportgen.sections.glyphs.studies.protocol import (
    BValue,
    SipProtocol,
    best_shell,
    own_gradients,
)
from reportgen.sections.study import BuiltInStudy

if TYPE_CHECKING:
    from reportgen.drawing.picture import Picture


_VOLUME_SIZE = 64

# The paper gives no b-value for Figure 1, and no angle or weights for Figure 3.
_EXAMPLES: dict[str, tuple[Crossing, Shape]] = {
    "doubtful": (Crossing(60, 0.6, 2000, 10), "odf"),
    "confident": (Crossing(90, 0.5, 2000, 20), "odf"),
    "members": (Crossing(60, 0.7, 2000, 10), "odf"),
    "layers": (Crossing(60, 0.5, 1000, 5), "odf"),
    "ellipsoid": (Crossing(75, 0.6, 3000, 20), "ellipsoid"),
    "superquadric": (Crossing(75, 0.6, 3000, 20), "superquadric"),
    "odf": (Crossing(75, 0.6, 3000, 20), "odf"),
    "rivals": (Crossing(60, 0.7, 3000, 20), "odf"),
}


class StudySettings(SipProtocol):
    """The settings of the built-in study ``sip-displays``."""

    b: BValue | None = Field(
        None,
        description="One b-value for every figure. The default is the table's, or the paper's.",
    )
    snr: Annotated[tuple[Snr, ...], OneOrMore] = Field(
        (), max_length=1, description="One SNR for every figure, in place of the paper's."
    )


def compute(settings: StudySettings, progress: Progress) -> dict[str, Simulated]:
    """Simulate the crossing of each of the paper's examples, by name."""
    own_b, directions = best_shell(settings, own_gradients(settings))
    examples = {}
    with progress.stage("ensembles", "Fitting the ensembles", len(_EXAMPLES)) as advance:
        for name, (papers, kind) in _EXAMPLES.items():
            snr = settings.snr[0] if settings.snr else papers.snr
            crossing = replace(papers, b=settings.b or own_b or papers.b, snr=snr)
            examples[name] = simulate_crossing(
                crossing, directions, settings.members, settings.seed, kind
            )
            advance()
    return examples


def numbers(examples: dict[str, Simulated]) -> dict[str, Any]:
    """Each example's parameters and certain volume ratio, for ``results.json``."""
    rivals = examples["rivals"]
    return {
        "sip_displays": {
            name: asdict(each.crossing)
            | {"shape": each.shapes.kind, "certain_volume_ratio": each.ratio}
            for name, each in examples.items()
        },
        "directions": rivals.directions,
        "members": len(rivals.shapes.members),
        "error_bound": error_bound(len(rivals.shapes.members)),
        "first_component_share": principal_components(rivals.shapes.members)[0][0],
    }


def save(examples: dict[str, Simulated], folder: Path) -> None:
    """Write the SIP volume of the glyph that is shown beside its rivals, in voxels of 1 mm."""
    volume = sip_volume(examples["rivals"].shapes, _VOLUME_SIZE, np.zeros(3), _VOLUME_SIZE)
    write_nifti(volume, folder / "sip_volume.nii.gz")


def _draw(result: dict[str, Simulated], settings: StudySettings) -> Iterator["Picture"]:
    from reportgen.sections.glyphs.figures.displays import draw_study

    return draw_study(result, settings)


SIP_DISPLAYS = BuiltInStudy(
    name="sip-displays",
    title="Ways to show an ensemble of diffusion shapes",
    settings=StudySettings,
    compute=compute,
    numbers=numbers,
    draw=_draw,
    save=save,
)
