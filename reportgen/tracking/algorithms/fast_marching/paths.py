"""Paths down a front's arrival time, between the voxel centres.

Steps from voxel to parent voxel merge into a few chains that cut bends. So a path keeps its own
place in the bundle: it runs along the fibre direction while that leads to earlier voxels, and
takes the front's step only where it does not.
"""

from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.kernels.jit import kernel
from reportgen.kernels.simd import WIDTH
from reportgen.kernels.vectors import Vector, mapped
from reportgen.tracking.region_lookup import RegionLookup, regions_at, regions_cleared

_STEP = 0.4
"""As a share of the least voxel size."""
_PATIENCE = 6
"""How many steps a path may take without finding an earlier voxel."""


class ArrivalTimes(NamedTuple):
    """A front's arrival times, with all that a path needs to descend them.

    ``rows`` is the padded grid of rows of the other arrays, with -1 outside the brain.
    """

    times: FloatArray
    parents: IntArray
    centres: FloatArray
    directions: FloatArray
    rows: IntArray
    world_to_voxel: FloatArray
    voxel_mm: float


def descents(arrivals: ArrivalTimes, rows: IntArray, starts: FloatArray) -> list[FloatArray]:
    """The paths down the arrival time from ``starts`` (N, 3) to the front's seeds.

    The starts lie in the voxels ``rows``.
    """
    walked = np.empty(((len(arrivals.times) + 1) * _PATIENCE, 3), np.float32)
    return [
        walked[: _descend(arrivals, int(row), start, walked)].copy()
        for row, start in zip(rows, starts, strict=True)
    ]


@kernel
def _next_direction(arrivals: ArrivalTimes, x: float, y: float, z: float, guide: Vector) -> Vector:
    """One step along the reached voxels' directions, interpolated on the side of ``guide``."""
    i, j, k = mapped(arrivals.world_to_voxel, (x, y, z))
    u, v, w = 1e-6 * guide[0], 1e-6 * guide[1], 1e-6 * guide[2]
    for corner in range(8):
        a, b, c = int(i) + (corner >> 2), int(j) + (corner >> 1 & 1), int(k) + (corner & 1)
        row = arrivals.rows[a, b, c]
        if row >= 0 and arrivals.times[row] < np.inf:
            own = arrivals.directions[row // WIDTH, :, row % WIDTH]
            weight = (1 - abs(i - a)) * (1 - abs(j - b)) * (1 - abs(k - c))
            if own[0] * guide[0] + own[1] * guide[1] + own[2] * guide[2] < 0:
                weight = -weight
            u, v, w = u + weight * own[0], v + weight * own[1], w + weight * own[2]
    scale = _STEP * arrivals.voxel_mm / np.sqrt(u * u + v * v + w * w)
    return scale * u, scale * v, scale * w


@kernel
def _descend(arrivals: ArrivalTimes, first: int, start: FloatArray, walked: FloatArray) -> int:
    """Fills ``walked`` and returns its length. Each round ends in an earlier voxel."""
    row, count = first, 1
    for axis in range(3):
        walked[0, axis] = start[axis]
    while arrivals.parents[row] >= 0:
        parent = arrivals.parents[row]
        here, there = arrivals.centres[row], arrivals.centres[parent]
        back = np.float64(there[0] - here[0]), np.float64(there[1] - here[1])
        step: Vector = back[0], back[1], np.float64(there[2] - here[2])
        last, earlier, taken = walked[count - 1], -1, 0
        x, y, z = np.float64(last[0]), np.float64(last[1]), np.float64(last[2])
        while earlier < 0 and taken < _PATIENCE:
            step = _next_direction(arrivals, x, y, z, step)
            step = _next_direction(
                arrivals, x + step[0] / 2, y + step[1] / 2, z + step[2] / 2, step
            )
            x, y, z = x + step[0], y + step[1], z + step[2]
            i, j, k = mapped(arrivals.world_to_voxel, (x, y, z))
            other = arrivals.rows[int(i + 0.5), int(j + 0.5), int(k + 0.5)]
            if other < 0 or arrivals.times[other] == np.inf:
                break
            walked[count + taken, 0], walked[count + taken, 1], walked[count + taken, 2] = x, y, z
            taken += 1
            if arrivals.times[other] < arrivals.times[row]:
                earlier = other
        if earlier < 0:
            for axis in range(3):
                walked[count, axis] = last[axis] + there[axis] - here[axis]
            earlier, taken = parent, 1
        row, count = earlier, count + taken
    return count


@kernel
def regions_passed(lookup: RegionLookup, line: FloatArray) -> int:
    """How many regions a path satisfies before the first that it fails."""
    touched = 0
    for at in range(len(line) - 1):
        a, b = line[at], line[at + 1]
        u, v, w = b[0] - a[0], b[1] - a[1], b[2] - a[2]
        parts = int(np.sqrt(u * u + v * v + w * w) * lookup.cells_per_mm) + 1
        for part in range(parts + 1):
            share = part / parts
            touched |= regions_at(lookup, a[0] + share * u, a[1] + share * v, a[2] + share * w)
    return regions_cleared(lookup, touched)
