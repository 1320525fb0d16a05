"""Parts of space: lesions, and the regions that define a tract."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, transform
from reportgen.core.volume import Volume, world_grid

Point = tuple[float, float, float]


@dataclass(frozen=True)
class Sphere:
    """A solid sphere, with its centre and radius in world mm."""

    centre: Point
    radius: float

    def contains(self, points: FloatArray) -> BoolArray:
        return np.sum((points - np.array(self.centre)) ** 2, axis=-1) <= self.radius**2

    def bounds(self) -> tuple[FloatArray, FloatArray]:
        return np.array(self.centre) - self.radius, np.array(self.centre) + self.radius

    def centroid(self) -> FloatArray:
        return np.array(self.centre, float)

    def volume_mm3(self) -> float:
        return 4 / 3 * np.pi * self.radius**3


@dataclass(frozen=True)
class Box:
    """A box along the world axes."""

    low: Point
    high: Point

    def contains(self, points: FloatArray) -> BoolArray:
        return np.asarray(np.all((points >= self.low) & (points <= self.high), axis=-1))

    def bounds(self) -> tuple[FloatArray, FloatArray]:
        return np.array(self.low, float), np.array(self.high, float)

    def centroid(self) -> FloatArray:
        return np.mean(self.bounds(), axis=0)

    def volume_mm3(self) -> float:
        return float(np.prod(np.subtract(self.high, self.low)))


@dataclass(frozen=True, eq=False)
class Mask:
    """A region made of the true voxels of a boolean volume, out to their faces.

    There is at least one true voxel.
    """

    volume: Volume

    @cached_property
    def block(self) -> Volume:
        """The volume, cropped to the true voxels."""
        return self.volume.cropped()

    def contains(self, points: FloatArray) -> BoolArray:
        return self.block.nearest(points)

    def bounds(self) -> tuple[FloatArray, FloatArray]:
        return self.block.bounds()

    def centroid(self) -> FloatArray:
        return self.block.to_world(np.argwhere(self.block.data).mean(axis=0))

    def volume_mm3(self) -> float:
        return float(np.count_nonzero(self.block.data)) * self.volume.voxel_volume


Region = Sphere | Box | Mask


def rasterise(region: Region, grid: Volume) -> BoolArray:
    """Which voxels (X, Y, Z) of ``grid`` have their centre in the region."""
    inside = np.zeros(grid.shape, bool)
    block = grid.block_around(*region.bounds())
    if not inside[block].size:
        return inside
    if isinstance(region, Mask):
        inside[block] = region.block.resampled(grid.part(block), order=0).data
        return inside
    i, j, k = np.ogrid[block]
    # A world coordinate that depends on one voxel axis stays one-dimensional until the end.
    x, y, z = (
        sum(step * index for step, index in zip(row[:3], (i, j, k), strict=True) if step) + row[3]
        for row in grid.voxel_to_world[:3]
    )
    if isinstance(region, Sphere):
        cx, cy, cz = region.centre
        inside[block] = (x - cx) ** 2 + (y - cy) ** 2 + (z - cz) ** 2 <= region.radius**2
    else:
        (x0, y0, z0), (x1, y1, z1) = region.low, region.high
        inside[block] = (x >= x0) & (x <= x1) & ((y >= y0) & (y <= y1)) & ((z >= z0) & (z <= z1))
    return inside


def moved_region(region: Region, move: FloatArray) -> Region:
    """A region after a rigid move (4, 4). A box that no longer fits the axes becomes a mask."""
    if isinstance(region, Sphere):
        x, y, z = transform(move, np.array(region.centre)).tolist()
        return Sphere((x, y, z), region.radius)
    volume = as_mask(region).volume
    return Mask(Volume(volume.data, move @ volume.voxel_to_world))


def as_mask(region: Region) -> Mask:
    """The region as a mask. A sphere or box gets voxels of 0.5 mm, or more if it is large."""
    if isinstance(region, Mask):
        return region
    low, high = region.bounds()
    grid = world_grid(
        low,
        high,
        min(max(0.5, float(np.cbrt(np.prod(high - low) / 2e6))), float(np.min(high - low)) / 2),
    )
    return Mask(grid.with_data(rasterise(region, grid)))
