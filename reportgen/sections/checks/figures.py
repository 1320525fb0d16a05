"""The figures of the input checks."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.drawing.context import FigureContext
from reportgen.drawing.layout import LEGEND_MM, new_layout, stroke, swatch
from reportgen.drawing.palette import INK, LESION, MUTED, tint
from reportgen.drawing.picture import Picture
from reportgen.drawing.slices.alignment import alignment_figure
from reportgen.drawing.slices.sampling import Anatomy
from reportgen.preprocess.motion import MOTION_WARNING_MM


def draw(result: None, context: FigureContext) -> dict[str, Any]:
    """The figures of template fit, T1 alignment and motion. One that does not apply is None."""
    images, scan = context.findings.images, context.findings.scan
    figures: dict[str, Any] = dict.fromkeys(("template", "t1", "motion"))
    bright = images.anisotropy.with_data(np.minimum(images.anisotropy.data / 0.7, 1))
    if images.template_white_matter:
        figures["template"] = alignment_figure(
            "template_fit",
            Anatomy(bright, images.brain),
            images.template_white_matter,
            "White matter of the template",
        )
    if images.has_t1:
        figures["t1"] = alignment_figure(
            "t1_alignment",
            context.scene.anatomy,
            images.tissue,
            "Edge of tissue in the diffusion scan",
        )
    if scan["motion_mm"] is not None:
        figures["motion"] = motion_chart(
            scan["motion_mm"], scan["dropped_slices"], MOTION_WARNING_MM
        )
    return {name: picture and context.keep(picture) for name, picture in figures.items()}


def motion_chart(displacement_mm: FloatArray, dropped: IntArray, warning_mm: float) -> Picture:
    """A bar chart of each volume's head displacement, which marks those with dropped slices."""
    volumes, moved = np.arange(1, len(displacement_mm) + 1), np.asarray(displacement_mm)
    with new_layout(27 + LEGEND_MM) as layout:
        axes = layout.axes((11, 1.5, 161, 17))
        axes.bar(volumes, moved, color=tint(MUTED, 0.35), width=0.7)
        axes.axhline(warning_mm, color=LESION, linewidth=0.7, linestyle=(0, (3, 2)))
        keys = [
            swatch("Head displacement", tint(MUTED, 0.35)),
            stroke("Warning level", LESION, 0.7, linestyle=(0, (3, 2))),
        ]
        top = 1.25 * max(moved.max(), warning_mm)
        if len(bad := np.flatnonzero(dropped)):
            axes.plot(volumes[bad], moved[bad] + 0.1 * top, "v", color=INK, markersize=3.5)
            keys.append(stroke("Slices dropped out", INK, 0, marker="v", markersize=3.5))
        axes.set(xlim=(0.4, len(volumes) + 0.6), ylim=(0, top), xlabel="Volume", ylabel="mm")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        layout.legend(keys)
        return layout.finish("motion")
