"""An image with its place in the world."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from reportgen.core.arrays import Array, FloatArray, box_corners, scaling, transform


@dataclass(frozen=True, eq=False)
class Volume:
    """An image: ``data`` (X, Y, Z, ...) and its affine.

    ``voxel_to_world`` (4, 4) maps voxel centres to RAS+ mm.
    """

    data: Array
    voxel_to_world: FloatArray

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.data.shape[0], self.data.shape[1], self.data.shape[2]

    @cached_property
    def world_to_voxel(self) -> FloatArray:
        return np.linalg.inv(self.voxel_to_world)

    @property
    def voxel_sizes(self) -> FloatArray:
        return np.linalg.norm(self.voxel_to_world[:3, :3], axis=0)

    @property
    def least_voxel_mm(self) -> float:
        """The smallest voxel size, without the rounding that a file's header adds."""
        return round(float(self.voxel_sizes.min()), 4)

    @property
    def voxel_volume(self) -> float:
        return float(abs(np.linalg.det(self.voxel_to_world[:3, :3])))

    def to_world(self, voxels: Array) -> FloatArray:
        return transform(self.voxel_to_world, voxels)

    def to_voxel(self, points: FloatArray) -> FloatArray:
        return transform(self.world_to_voxel, points)

    def with_data(self, data: Array) -> "Volume":
        """A volume of other values on the same grid."""
        return Volume(data, self.voxel_to_world)

    def regridded(self, data: Array, steps: ArrayLike) -> "Volume":
        """A volume of ``data`` in voxels that are ``steps`` of these in size.

        Both grids start at the same outer corner.
        """
        return Volume(data, self.voxel_to_world @ scaling(steps, (np.asarray(steps) - 1) / 2))

    def centres(self) -> FloatArray:
        """The world position (X, Y, Z, 3) of every voxel."""
        return self.to_world(np.moveaxis(np.indices(self.shape), 0, -1))

    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """The lowest and highest world corner of the field of view."""
        corners = self.to_world(box_corners(np.full(3, -0.5), np.array(self.shape) - 0.5))
        return corners.min(axis=0), corners.max(axis=0)

    def nearest(self, points: FloatArray) -> Array:
        """The value of the voxel that holds each of ``points`` (..., 3); zero outside the grid."""
        voxels = np.floor(self.to_voxel(points) + 0.5).astype(np.intp)
        inside = np.all((voxels >= 0) & (voxels < self.shape), axis=-1)
        values = np.zeros(inside.shape + self.data.shape[3:], self.data.dtype)
        values[inside] = self.data[tuple(voxels[inside].T)]
        return values

    def interpolate(self, points: FloatArray, order: int = 1) -> FloatArray:
        """Spline interpolation of a 3D volume at ``points`` (..., 3), fading to zero outside."""
        voxels = self.to_voxel(points)
        values = ndimage.map_coordinates(
            self.data, voxels.reshape(-1, 3).T, np.float32, order, mode="grid-constant"
        )
        return values.reshape(voxels.shape[:-1])

    def resampled(self, onto: "Volume", order: int = 1) -> "Volume":
        """This 3D volume on the grid of another. Order 0 keeps the data type."""
        data = ndimage.affine_transform(
            self.data,
            self.world_to_voxel @ onto.voxel_to_world,
            output_shape=onto.shape,
            output=self.data.dtype if order == 0 else np.float32,
            order=order,
            mode="grid-constant",
        )
        return onto.with_data(data)

    def part(self, block: tuple[slice, ...]) -> "Volume":
        return Volume(self.data[block], self.voxel_to_world @ scaling(1, [s.start for s in block]))

    def block_around(self, low: FloatArray, high: FloatArray) -> tuple[slice, ...]:
        """The voxels that a box in the world may touch. There may be none."""
        corners = self.to_voxel(box_corners(low, high))
        first = np.clip(np.floor(corners.min(axis=0)), 0, self.shape).astype(int)
        last = np.clip(np.ceil(corners.max(axis=0)) + 1, 0, self.shape).astype(int)
        return tuple(slice(a, b) for a, b in zip(first, last, strict=True))

    def cropped(self, pad: int = 0) -> "Volume":
        """The smallest block that holds every non-zero voxel, with ``pad`` zeros around it."""
        (block,) = ndimage.find_objects((self.data != 0).view(np.uint8))
        corner = [side.start - pad for side in block]
        return Volume(np.pad(self.data[block], pad), self.voxel_to_world @ scaling(1, corner))


def world_grid(low: FloatArray, high: FloatArray, spacing: float) -> Volume:
    """An empty grid along the world axes that covers a box.

    Voxel faces lie on multiples of ``spacing``, so grids over different boxes line up.
    """
    first = np.floor(np.asarray(low) / spacing)
    shape = np.maximum(np.ceil(np.asarray(high) / spacing) - first, 1).astype(int)
    return Volume(np.zeros(tuple(shape), np.uint8), scaling(spacing, (first + 0.5) * spacing))
