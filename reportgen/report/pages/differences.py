"""For each tract near a lesion: a row of difference maps over their histograms."""

import numpy as np

from reportgen.render.camera import framing, pixels
from reportgen.render.difference_figures import Labels, Panel, difference_row
from reportgen.render.difference_tubes import Colouring, extent, lesion_setting
from reportgen.render.picture import Picture
from reportgen.render.sheet import columns_of
from reportgen.render.views import lateral_side
from reportgen.report.comparison_sections import INTEGRATORS, Variations, VariedTract
from reportgen.report.findings import Focus
from reportgen.report.studio import Studio

_HEIGHTS_MM = 30.0, 42.0
_RADIUS_MM = 0.5


def draw(result: Variations, studio: Studio) -> dict[str, Picture]:
    titles = {
        "integrator": f"{INTEGRATORS[result.integrators[1]]} steps",
        "noise": "Added noise",
        "repeat": "Second scan",
    }
    return {
        focus.stem: studio.keep(_maps(focus, tract, titles, studio))
        for focus in studio.findings.foci
        if (tract := result.tracts.get(focus.tract))
        and all(any(own.difference.streamlines) for own in tract.variations.values())
    }


def _maps(focus: Focus, tract: VariedTract, titles: dict[str, str], studio: Studio) -> Picture:
    settings = studio.findings.options.differences
    lesion = studio.findings.lesions[focus.lesion] if focus.lesion else None
    differences = {titles[key]: own.difference for key, own in tract.variations.items()}
    points = extent((tubes for own in differences.values() for tubes in own.tubes), lesion)
    x, y, z = np.ptp(points, axis=0)
    side = "front" if x > 1.2 * y else lateral_side(focus.centre, studio.scene.outline)
    width = columns_of(len(differences) + 1)[1]
    height = float(np.clip(width * z / max(x, y) + 6, *_HEIGHTS_MM))
    setting = lesion_setting(framing(side, points, pixels((width, height))), filter(None, [lesion]))
    saturated = Colouring("saturation", settings.max_mm)
    panels = [Panel(title, own, saturated, setting) for title, own in differences.items()]
    last, local = panels[-1], Colouring(settings.local, settings.max_mm)
    panels.append(Panel(f"{last.title}: local {settings.local}", last.difference, local, setting))
    parts = {focus.lesion: "Near the lesion"} if focus.lesion else {}
    labels = Labels("Unchanged", "Changed", "Whole tract", parts, bool(lesion))
    return difference_row(f"{focus.stem}_differences", panels, labels, _RADIUS_MM)
