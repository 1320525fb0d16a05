"""Where streamlines start."""

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.region import Mask, Region
from reportgen.core.volume import Volume

# Steps of the R₃ sequence (Roberts 2018): the powers of the root of x⁴ = x + 1.
_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)
_BATCH = 1 << 14
_GIVE_UP_AFTER = 1 << 21


def seeds_in_region(region: Region, brain: Volume, count: int, seed: int) -> FloatArray:
    """``count`` points (count, 3) spread evenly over the part of a region inside the brain.

    Asking for more keeps the first ones. There are none if the region misses the brain.
    """
    # A mask's bounds carry its affine's rounding, which must not move the seeds.
    (low, high), (brain_low, brain_high) = region.bounds(), Mask(brain).bounds()
    low, high = np.round(np.maximum(low, brain_low), 2), np.round(np.minimum(high, brain_high), 2)
    shift = np.random.default_rng(seed).random(3)
    batches, found, tried = [np.empty((0, 3))], 0, 0
    while np.all(low < high) and found < count and (found or tried < _GIVE_UP_AFTER):
        fractions = (shift + np.arange(tried, tried + _BATCH)[:, None] * _STEPS) % 1
        points = low + fractions * (high - low)
        points = points[region.contains(points)]
        batches.append(points[brain.nearest(points)])
        found += len(batches[-1])
        tried += _BATCH
    return np.concatenate(batches)[:count].astype(np.float32)
