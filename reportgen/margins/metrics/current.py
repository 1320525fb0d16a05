"""The current distance (Jiao 2010): how differently two bundles flow through space."""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.kernels.jit import kernel
from reportgen.margins.metrics.visit_map import Overlay

_REACH = 6
"""In voxels. The first weight that is left out is 2 × 10⁻¹¹."""


def squared_current_distance(maps: Overlay) -> float:
    """κ(A, A) + κ(B, B) - 2 κ(A, B), for a Gaussian kernel one voxel wide.

    That is the difference of the two currents, times its own convolution with the kernel.
    """
    difference = maps.currents[0] - maps.currents[1]
    weights = np.exp(-0.5 * np.arange(-_REACH, _REACH + 1) ** 2)
    # Only the columns of voxels along z that hold any current are stored. Number 0 stays empty.
    x, y, z = maps.voxels.T
    columns = np.zeros((x.max() + 2 * _REACH + 1, y.max() + 2 * _REACH + 1), np.int32)
    columns[x + _REACH, y + _REACH] = 1
    columns *= np.cumsum(columns, dtype=np.int32).reshape(columns.shape)
    blurred = np.zeros((z.max() + 2 * _REACH + 1, columns.max() + 1, 3))
    return max(_energy(maps.voxels, difference, weights, columns, blurred), 0.0)


@kernel
def _energy(
    voxels: IntArray, field: FloatArray, weights: FloatArray, columns: IntArray, blurred: FloatArray
) -> float:
    """The kernel is separable: spread along z, then gather along y and x where there is current."""
    for row in range(len(voxels)):
        column = columns[voxels[row, 0] + _REACH, voxels[row, 1] + _REACH]
        for k in range(len(weights)):
            for axis in range(3):
                blurred[voxels[row, 2] + k, column, axis] += weights[k] * field[row, axis]
    total = 0.0
    for row in range(len(voxels)):
        x, y, z = voxels[row, 0], voxels[row, 1], np.uint64(voxels[row, 2] + _REACH)
        u, v, w = field[row, 0], field[row, 1], field[row, 2]
        # The kernel is symmetric too, so the planes on one side count for both.
        for i in range(_REACH + 1):
            plane = 0.0
            for j in range(2 * _REACH + 1):
                at = np.uint64(columns[np.uint64(x + i), np.uint64(y + j)])
                near = u * blurred[z, at, 0] + v * blurred[z, at, 1] + w * blurred[z, at, 2]
                plane += weights[j] * near
            total += weights[i] * plane * (1 if i == _REACH else 2)
    return total
