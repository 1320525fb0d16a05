"""A bundle that has to pass through a stronger one to reach the lesion."""

from dataclasses import replace
from typing import Any

import numpy as np

from reportgen.phantom.phantom import Acquisition, Phantom
from reportgen.phantom.simple import beside_lesion
from reportgen.phantom.tube import Tube

_RADIUS_MM, _BARRIER_MM = 5.0, 9.0
_START_MM, _CROSSING_MM, _END_MM = -54.0, -24.0, 12.0


def bundle_through_crossing(
    gap_mm: float = 4.0, share: float = 0.35, angle_deg: float = 90.0, **acquisition: Any
) -> Phantom:
    """A phantom in which a weak bundle crosses a strong one on its way to the lesion.

    The bundle ``weak`` runs up the z axis, and has this ``share`` of its crossing with ``strong``.
    Its regions lie under the crossing, and the lesion lies beside it above. Further keywords are
    the fields of ``Acquisition``.
    """
    y, z = 22 * np.array([np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))])
    weak = [[0, 0, end, _RADIUS_MM, _RADIUS_MM] for end in (_START_MM, _END_MM)]
    strong = [[0, side * y, _CROSSING_MM + side * z, _BARRIER_MM, 6] for side in (-1, 1)]
    tubes = {
        "weak": Tube(np.array(weak), (1, 0, 0), share),
        "strong": Tube(np.array(strong), (1, 0, 0), 1 - share),
    }
    phantom = beside_lesion(tubes, gap_mm + _RADIUS_MM - _BARRIER_MM, Acquisition(**acquisition))
    return replace(phantom, tracts=phantom.tracts | {"weak": tubes["weak"].definition(0.15, 0.25)})
