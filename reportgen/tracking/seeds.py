"""Where streamlines start."""

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.geometry.spiral import cube_points
from reportgen.core.region import Mask, Region
from reportgen.core.tract import TractDefinition
from reportgen.core.volume import Volume, world_grid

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
    batches: list[FloatArray] = [np.empty((0, 3))]
    found = tried = 0
    while np.all(low < high) and found < count and (found or tried < _GIVE_UP_AFTER):
        fractions = cube_points(np.arange(tried, tried + _BATCH), shift)
        points = low + fractions * (high - low)
        points = points[region.contains(points)]
        batches.append(points[brain.nearest(points)])
        found += len(batches[-1])
        tried += _BATCH
    return np.concatenate(batches)[:count].astype(np.float32)


def jittered_grid(
    brain: Volume, spacing_mm: float, seed: int, region: Region | None = None
) -> FloatArray:
    """Seeds (N, 3) at one random point in each cell of a grid.

    A point is kept if it is in the brain and in ``region``.
    """
    low, high = Mask(brain).bounds()
    if region is not None:
        low, high = np.maximum(low, region.bounds()[0]), np.minimum(high, region.bounds()[1])
    points = world_grid(np.round(low, 2), np.round(high, 2), spacing_mm).centres().reshape(-1, 3)
    points += spacing_mm * np.random.default_rng(seed).uniform(-0.5, 0.5, points.shape)
    kept = brain.nearest(points) & (region is None or region.contains(points))
    return points[kept].astype(np.float32)


def seeds_on_line(start: FloatArray, end: FloatArray, count: int) -> FloatArray:
    """Seeds (count, 3) at the middles of ``count`` equal parts of a line."""
    shares = (np.arange(count)[:, None] + 0.5) / count
    return (start + shares * np.subtract(end, start)).astype(np.float32)


def place_seeds(
    tract: TractDefinition, brain: Volume, seeding: str, count: int, seed: int
) -> FloatArray:
    """A tract's seeds (N, 3) in world mm: on its seed line, or else through its seed region."""
    region = tract.seed.region
    if tract.seed_line is not None:
        return seeds_on_line(tract.seed_line[0], tract.seed_line[1], count)
    if seeding == "jittered_grid":
        volume = min(region.volume_mm3(), Mask(brain).volume_mm3())
        return jittered_grid(brain, float(np.cbrt(volume / count)), seed, region)
    return seeds_in_region(region, brain, count, seed)
