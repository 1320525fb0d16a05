"""Every preset, both staircases and every kind of context, on the same close-up."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reportgen.core.settings import Settings
from reportgen.render.camera import framing, pixels
from reportgen.render.interval_figures import GALLERY_MM, IntervalView, gallery_figure
from reportgen.render.interval_style import PRESETS, IntervalStyle
from reportgen.render.picture import Picture
from reportgen.render.scene import Context
from reportgen.render.views import lateral_side
from reportgen.report.findings import Findings
from reportgen.report.pages.intervals import lens_of, ranked_fibres
from reportgen.report.studio import Studio

_STAIRCASES = {
    "rising_staircase": IntervalStyle(staircase={"opacity": (0.35, 1)}),
    "falling_staircase": IntervalStyle(staircase={"outline_px": (5, 0.5), "opacity": (1, 0.4)}),
}


def draw(findings: Findings, settings: Settings) -> Iterator[Picture]:
    studio, focus = Studio(findings, None), findings.foci[0]
    fibres = ranked_fibres(focus, findings.sections["intervals"][focus.tract][focus.model], studio)
    scene, count, shape = studio.scene, len(fibres.intervals), pixels(GALLERY_MM)
    side = lateral_side(focus.centre, scene.outline)
    points = fibres.bundle.points[::11]
    near = points[abs(points - focus.centre).max(axis=1) < 38]
    view = IntervalView("", scene.setting(framing(side, near, shape, 0.03)), fibres)
    for name, style in ({p: IntervalStyle(preset=p) for p in PRESETS} | _STAIRCASES).items():
        yield gallery_figure(name, view, style.looks(count, fibres.colour), scene)

    x, y, z = lens_of(focus, studio).centre
    oblique = np.array([-0.8 if side == "left" else 0.8, 0.5, 0.4])
    camera = framing(oblique, scene.outline, shape, 0.04)
    contexts = {
        "slices": Context(False, False, ("axial", "coronal"), (x, y - 25, z - 25)),
        "volume_rendering": Context(brain=False, volume=True),
    }
    for name, context in contexts.items():
        whole = replace(view, setting=scene.setting(camera, context), scale=0.7)
        yield gallery_figure(name, whole, IntervalStyle().looks(count, fibres.colour), scene)
