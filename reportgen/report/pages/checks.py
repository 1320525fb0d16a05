"""The figures of the input checks."""

from typing import Any

import numpy as np

from reportgen.anatomy.motion import MOTION_WARNING_MM
from reportgen.render.alignment import alignment_figure
from reportgen.render.charts import motion_chart
from reportgen.render.slices import Anatomy
from reportgen.report.studio import Studio


def draw(studio: Studio) -> dict[str, Any]:
    images, scan = studio.findings.images, studio.findings.scan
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
            studio.scene.anatomy,
            images.tissue,
            "Edge of tissue in the diffusion scan",
        )
    if scan["motion_mm"] is not None:
        figures["motion"] = motion_chart(
            scan["motion_mm"], scan["dropped_slices"], MOTION_WARNING_MM
        )
    return {name: picture and studio.keep(picture) for name, picture in figures.items()}
