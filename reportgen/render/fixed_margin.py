"""A fixed margin round the measured bundle, against the ensemble (Brecheisen 2013, Figure 2)."""

from dataclasses import replace

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.bundle import Bundle
from reportgen.render.camera import Camera, framing, pixels
from reportgen.render.interval_style import Look
from reportgen.render.layers import Layer, blank
from reportgen.render.overview import anatomy_keys
from reportgen.render.palette import INK, tint
from reportgen.render.picture import Picture
from reportgen.render.scene import Context, Scene, tube_layer, tube_solid
from reportgen.render.sheet import TITLE_MM, columns_of, legend_height, new_sheet, stroke, swatch
from reportgen.render.silhouettes import footprint, paint_intervals
from reportgen.render.views import lateral_side
from reportgen.uncertainty.fixed_margin import FixedMargin

_MARGIN, _MARGIN_EDGE = "#f7edc8", "#b09a4a"
_HEIGHT_MM = 50.0


def fixed_margin_figure(
    name: str, scene: Scene, measured: Bundle, fixed: FixedMargin, colour: str, near_to: str | None
) -> Picture:
    """A tall tract is shown from two sides, and a long one from one."""
    points = np.vstack([fixed.streamlines.points[::5], measured.points[::5]])
    extent = np.ptp(points, axis=0)
    sides = [
        lateral_side(points.mean(axis=0), scene.outline),
        *["front"] * int(extent[2] > extent[1]),
    ]
    lefts, width = columns_of(2 * len(sides))
    lesion = scene.lesions[near_to].bounds() if near_to else ()
    near = np.vstack([points + fixed.width_mm, points - fixed.width_mm, *lesion])
    solids = (
        tube_solid(measured, colour, radius_mm=0.25),
        tube_solid(fixed.streamlines, tint(colour, 0.35), 400, 0.25),
        tube_solid(fixed.strays(), INK, 1500, 0.25),
    )
    keys = [
        swatch(f"{fixed.width_mm:g} mm round the measured bundle", _MARGIN, _MARGIN_EDGE),
        stroke("Inside it", colour),
        stroke("Outside it", INK),
        *anatomy_keys(scene),
    ]
    with new_sheet(TITLE_MM + _HEIGHT_MM + legend_height(keys)) as sheet:
        for index, side in enumerate(sides):
            camera = framing(side, near, pixels((width, _HEIGHT_MM)), border=0.065)
            setting = scene.setting(camera, Context(brain=False))
            setting = replace(setting, background=_band(measured, fixed.width_mm, camera))
            single, many, strays = (tube_layer([solid], camera) for solid in solids)
            picture = setting.with_solids(single).picture()
            sheet.panel(lefts[2 * index], TITLE_MM, picture, camera, "The measured scan")
            # Strays go over the rest, since most lie in front of the margin or behind it.
            picture = setting.with_solids(many).picture(strays)
            sheet.panel(lefts[2 * index + 1], TITLE_MM, picture, camera, "The replicates")
        sheet.legend(keys)
        return sheet.finish(name)


def _band(measured: Bundle, width_mm: float, camera: Camera) -> FloatArray:
    look = Look(color=_MARGIN, outline_color=_MARGIN_EDGE, opacity=1)
    look = look.model_copy(update={"dilation_px": width_mm / camera.mm_per_pixel})
    band = paint_intervals([footprint(measured, camera)], [look], Layer.empty(camera.shape))
    return band.over(blank(camera.shape))
