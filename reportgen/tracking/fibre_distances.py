"""The two distances between fibres of Brecheisen 2013, for every pair in a bundle."""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.simd import (
    WIDTH,
    Lanes,
    lanes_of,
    least,
    load_lanes,
    sqrt,
    store,
    total,
    where,
)

_FAR = 1e6


def end_point_distances(bundle: Bundle, others: Bundle | None = None) -> FloatArray:
    """The end-point distance in mm between every two fibres (equations 1 to 3).

    It is the summed gaps between end points, in the pairing that makes it least.
    """
    ends = bundle.ends().astype(float)[:, None]
    other = (bundle if others is None else others).ends()[None]
    same_way = np.linalg.norm(ends - other, axis=-1).sum(axis=-1)
    return np.minimum(same_way, np.linalg.norm(ends - other[:, :, ::-1], axis=-1).sum(axis=-1))


def closest_point_distances(bundle: Bundle, others: Bundle | None = None) -> FloatArray:
    """The mean closest-point distance in mm between every two fibres.

    It is the mean distance from a fibre's points to the other's nearest, averaged over both ways.
    This is equation 4. Equation 5 prints a maximum where the text means the mean.
    """
    second = bundle if others is None else others
    return _all_pairs(bundle.points, bundle.offsets, second.points, second.offsets, others is None)


@kernel
def _all_pairs(
    points: FloatArray, offsets: IntArray, others: FloatArray, ends: IntArray, same: bool
) -> FloatArray:
    distances = np.zeros((len(offsets) - 1, len(ends) - 1))
    room = WIDTH
    for i in range(len(offsets) - 1):
        room = max(room, (offsets[i + 1] - offsets[i] + WIDTH - 1) // WIDTH * WIDTH)
    fibre = np.empty((4, room), np.float32)
    for i in range(len(offsets) - 1):
        count = offsets[i + 1] - offsets[i]
        for axis in range(3):
            for k in range(room):
                fibre[axis, k] = points[offsets[i] + k, axis] if k < count else _FAR
        for j in range(i + 1 if same else 0, len(ends) - 1):
            distances[i, j] = _one_pair(fibre, count, others, ends[j], ends[j + 1])
            if same:
                distances[j, i] = distances[i, j]
    return distances


@inline
def _lesser(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inline
def _one_pair(fibre: FloatArray, count: int, others: FloatArray, first: int, last: int) -> float:
    """``fibre`` holds x, y and z as rows. Its fourth row gathers each point's nearest so far."""
    room = fibre.shape[1]
    for start in range(0, count, WIDTH):
        store(fibre, 3 * room + start, lanes_of(np.inf))
    there = 0.0
    for row in range(first, last):
        x, y, z = lanes_of(others[row, 0]), lanes_of(others[row, 1]), lanes_of(others[row, 2])
        nearest = lanes_of(np.inf)
        for start in range(0, count, WIDTH):
            dx, dy = load_lanes(fibre, start) - x, load_lanes(fibre, room + start) - y
            dz = load_lanes(fibre, 2 * room + start) - z
            squared = dx * dx + dy * dy + dz * dz
            nearest = _lesser(nearest, squared)
            store(fibre, 3 * room + start, _lesser(load_lanes(fibre, 3 * room + start), squared))
        there += np.sqrt(least(nearest))
    back = lanes_of(0.0)
    for start in range(0, count, WIDTH):
        real = load_lanes(fibre, start) < _FAR
        back += where(real, sqrt(load_lanes(fibre, 3 * room + start)), 0.0)
    return (there / (last - first) + total(back) / count) / 2
