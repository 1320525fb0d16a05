"""The part of a bundle that lies near a lesion."""

from collections.abc import Callable, Iterable

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray
from reportgen.core.bundle import Bundle
from reportgen.core.region import Box, Region
from reportgen.margins.distances.surface import Surface

Selector = Callable[[FloatArray], BoolArray]
"""Says which points (P, 3) lie in some part of the brain."""


def reach_of(bundles: Iterable[Bundle], surface: Surface, band_mm: float) -> float:
    """The distance from the lesion that is ``band_mm`` beyond the nearest fibre of any bundle."""
    nearest = (float(surface.to_lines(own, lowest=1).min()) for own in bundles if len(own))
    return min(nearest, default=0) + band_mm


def near(lesion: Region, surface: Surface, reach_mm: float) -> Selector:
    """A selector of the points that lie within ``reach_mm`` of a lesion."""
    low, high = lesion.bounds()
    box = Box(tuple(low - reach_mm), tuple(high + reach_mm))

    def selector(points: FloatArray) -> BoolArray:
        inside = np.array(box.contains(points))
        inside[inside] = surface.to_points(points[inside]) <= reach_mm
        return inside

    return selector
