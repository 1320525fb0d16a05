"""Which voxels streamlines pass through."""

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, IntArray, scaling
from reportgen.core.bundle import Bundle
from reportgen.core.volume import Volume
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.vectors import Vector, between, mapped, minus, packed_at

Shape = tuple[int, int, int]

_PROBES_A_VOXEL = 2


def visited_voxels(bundle: Bundle, grid: Volume) -> IntArray:
    """The flat index of each voxel that the bundle visits, once, probing every half voxel."""
    from_corner = scaling(1, 0.5) @ grid.world_to_voxel
    return np.flatnonzero(_visited(bundle.points.ravel(), bundle.offsets, from_corner, grid.shape))


@inline
def _voxel(place: Vector, shape: Shape) -> np.int32:
    """Voxel i reaches from i to i + 1. Everything outside is one more voxel, after the last."""
    (x, y, z), (nx, ny, nz) = place, shape
    inside = (x >= 0) & (x < nx) & (y >= 0) & (y < ny) & (z >= 0) & (z < nz)
    flat = (np.floor(x) * ny + np.floor(y)) * nz + np.floor(z)
    return np.int32(flat if inside else float(nx * ny * nz))


@kernel
def _visited(packed: FloatArray, offsets: IntArray, matrix: FloatArray, shape: Shape) -> BoolArray:
    count = len(packed) // 3
    seen = np.zeros(shape[0] * shape[1] * shape[2] + 1, np.bool_)
    voxels, between_probes = np.empty(count, np.int32), np.empty(count, np.int32)
    # These two loops have no branch, so they compile to vector instructions.
    for row in range(count):
        voxels[row] = _voxel(mapped(matrix, packed_at(packed, row)), shape)
    for row in range(count - 1):
        dx, dy, dz = minus(
            mapped(matrix, packed_at(packed, row)), mapped(matrix, packed_at(packed, row + 1))
        )
        between_probes[row] = np.int32(max(abs(dx), abs(dy), abs(dz)) * (_PROBES_A_VOXEL - 1e-3))
    for end in offsets[1:]:
        between_probes[end - 1 : end] = 0
    for row in range(count):
        seen[np.uint32(voxels[row])] = True
        parts = between_probes[row] + 1
        for probe in range(1, parts):
            place = between(packed_at(packed, row), packed_at(packed, row + 1), probe / parts)
            seen[_voxel(mapped(matrix, place), shape)] = True
    return seen[:-1]
