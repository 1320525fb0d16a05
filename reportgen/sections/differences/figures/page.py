"""For each tract near a lesion: a row of difference maps over their histograms."""

import numpy as np

from reportgen.drawing.camera import framing, pixels
from reportgen.drawing.context import FigureContext
from reportgen.drawing.layout import columns_of
from reportgen.drawing.picture import Picture
from reportgen.drawing.views import lateral_side
from reportgen.margins.tract import TractLesionPair
from reportgen.sections.differences.figures.maps import Labels, Panel, difference_row
from reportgen.sections.differences.figures.tubes import Colouring, extent, lesion_view
from reportgen.sections.differences.result import INTEGRATORS, Variations, VariedTract
from reportgen.sections.differences.settings import DifferenceSettings

_HEIGHTS_MM = 30.0, 42.0
_RADIUS_MM = 0.5


def draw(result: Variations, context: FigureContext) -> dict[str, Picture]:
    """A row of difference maps for each tract-lesion pair that has any, by the pair's stem."""
    titles = {
        "integrator": f"{INTEGRATORS[result.integrators[1]]} steps",
        "noise": "Added noise",
        "repeat": "Second scan",
    }
    return {
        pair.stem: context.keep(_maps(pair, tract, titles, context))
        for pair in context.findings.pairs
        if (tract := result.tracts.get(pair.tract))
        and all(any(own.difference.streamlines) for own in tract.variations.values())
    }


def _maps(
    pair: TractLesionPair, tract: VariedTract, titles: dict[str, str], context: FigureContext
) -> Picture:
    settings = context.findings.options.table(DifferenceSettings)
    lesion = context.findings.lesions[pair.lesion] if pair.lesion else None
    differences = {titles[key]: own.difference for key, own in tract.variations.items()}
    points = extent((tubes for own in differences.values() for tubes in own.tubes), lesion)
    x, y, z = np.ptp(points, axis=0)
    side = "front" if x > 1.2 * y else lateral_side(pair.centre, context.scene.outline)
    width = columns_of(len(differences) + 1)[1]
    height = float(np.clip(width * z / max(x, y) + 6, *_HEIGHTS_MM))
    scene_view = lesion_view(framing(side, points, pixels((width, height))), filter(None, [lesion]))
    saturated = Colouring("saturation", settings.max_mm)
    panels = [Panel(title, own, saturated, scene_view) for title, own in differences.items()]
    last, local = panels[-1], Colouring(settings.local, settings.max_mm)
    panels.append(
        Panel(f"{last.title}: local {settings.local}", last.difference, local, scene_view)
    )
    parts = {pair.lesion: "Near the lesion"} if pair.lesion else {}
    labels = Labels("Unchanged", "Changed", "Whole tract", parts, bool(lesion))
    return difference_row(f"{pair.stem}_differences", panels, labels, _RADIUS_MM)
