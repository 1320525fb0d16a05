"""Which voxels streamlines pass through."""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.jit import inline, kernel
from reportgen.core.volume import Volume

Vector = tuple[float, float, float]

_PROBES_A_VOXEL = 2


def visited_voxels(bundle: Bundle, grid: Volume) -> IntArray:
    """The flat index of each voxel that the bundle visits, once, probing every half voxel."""
    return _visited(bundle.points, bundle.offsets, grid.world_to_voxel, grid.shape)


@inline
def _from_corner(matrix: FloatArray, points: FloatArray, row: int) -> Vector:
    """Voxel coordinates in which voxel i reaches from i to i + 1."""
    x, y, z = points[row, 0], points[row, 1], points[row, 2]
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + (matrix[0, 3] + 0.5),
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + (matrix[1, 3] + 0.5),
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + (matrix[2, 3] + 0.5),
    )


@kernel
def _visited(
    points: FloatArray, offsets: IntArray, matrix: FloatArray, shape: tuple[int, int, int]
) -> IntArray:
    nx, ny, nz = shape
    seen = np.zeros(nx * ny * nz, np.uint8)
    voxels, found = np.empty(len(seen) + 1, np.int32), 0
    for line in range(len(offsets) - 1):
        a = _from_corner(matrix, points, offsets[line])
        for row in range(offsets[line], offsets[line + 1]):
            b = _from_corner(matrix, points, row)
            dx, dy, dz = a[0] - b[0], a[1] - b[1], a[2] - b[2]
            probes = 1 + int(max(abs(dx), abs(dy), abs(dz)) * (_PROBES_A_VOXEL - 1e-3))
            for probe in range(probes):
                t = probe / probes if probe else 0.0
                x, y, z = b[0] + t * dx, b[1] + t * dy, b[2] + t * dz
                if 0 <= x < nx and 0 <= y < ny and 0 <= z < nz:
                    voxel = np.uint64((int(x) * ny + int(y)) * nz + int(z))
                    voxels[np.uint64(found)] = voxel
                    found += 1 - seen[voxel]
                    seen[voxel] = 1
            a = b
    return voxels[:found].copy()
