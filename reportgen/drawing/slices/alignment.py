"""One image's edges over another, to show how well they were registered."""

import numpy as np

from reportgen.core.region import Mask
from reportgen.core.volume import Volume
from reportgen.drawing.camera import PLANES, framing, pixels
from reportgen.drawing.layout import LEGEND_MM, TITLE_MM, columns_of, new_layout, stroke
from reportgen.drawing.picture import Picture
from reportgen.drawing.slices.sampling import Anatomy, slice_picture, slice_values, with_contour

_EDGE = "#ffc933"
_HEIGHT_MM = 44.0
_OFF_MIDLINE_MM = 24.0


def alignment_figure(name: str, anatomy: Anatomy, other: Volume, label: str) -> Picture:
    """Three orthogonal slices of the anatomy, with a contour of ``other`` over them.

    ``other`` runs from 0 to 1, and its contour at ½ is drawn.
    """
    brain = Mask(anatomy.brain)
    points = brain.block.to_world(np.argwhere(brain.block.data)[::7])
    through = brain.centroid() + np.array([-_OFF_MIDLINE_MM, 0, 8])
    lefts, width = columns_of(3)
    with new_layout(TITLE_MM + _HEIGHT_MM + LEGEND_MM) as layout:
        for left, (plane, side) in zip(lefts, PLANES.items(), strict=True):
            camera = framing(side, points, pixels((width, _HEIGHT_MM)), border=0.07).through(
                through
            )
            picture = slice_picture(anatomy, camera)
            picture = with_contour(picture, slice_values(other, camera), 0.5, _EDGE, 1.6)
            layout.panel(left, TITLE_MM, picture, camera, plane.capitalize(), dark=True)
        layout.legend([stroke(label, _EDGE)])
        return layout.finish(name)
