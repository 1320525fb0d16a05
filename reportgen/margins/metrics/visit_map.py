"""A bundle as voxels: the share of its fibres in each, and their mean tangent there.

Voxels are cubes along the world axes, with faces on multiples of their size.
"""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.errors import InputError
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.vectors import length, minus, point_at

MOST_VOXELS = 2**25
"""In the box round what is compared."""

_GRAZE = 1e-4
"""A fibre that runs less than this share of a voxel's size in it does not visit it."""


@dataclass(frozen=True, eq=False)
class VisitMap:
    """A bundle as voxels: the share of its fibres in each, and their current there.

    There is one row for each visited voxel, in sorted order.
    """

    voxels: IntArray
    shares: FloatArray
    currents: FloatArray
    """The mean of the visiting fibres' unit tangents, times their share."""


@dataclass(frozen=True, eq=False)
class Overlay:
    """Two visit maps on the voxels (V, 3) that either visits, counted from their box's corner."""

    voxels: IntArray
    shares: FloatArray
    """(2, V)."""
    currents: FloatArray
    """(2, V, 3)."""


def visit_map(bundle: Bundle, voxel_mm: float) -> VisitMap:
    """The visit map of a bundle, in cubic voxels of ``voxel_mm``.

    Segments are cut at the voxels' faces, so the map does not depend on their length.
    """
    ends = np.array([(axis.min(), axis.max()) for axis in bundle.points.T], float)
    low, high = np.floor(ends.T / voxel_mm).astype(np.int64)
    shape = _box_shape(low - 1, high + 1)
    slots = np.zeros(shape, np.int32)
    sums = _visit(bundle.points, bundle.offsets, voxel_mm, (low - 1).astype(float), slots)
    visited = np.flatnonzero(slots)
    sums = sums[slots.ravel()[visited]] / len(bundle)
    voxels = np.column_stack(np.unravel_index(visited, shape)) + low - 1
    return VisitMap(voxels, sums[:, 3], sums[:, :3])


def overlay(first: VisitMap, second: VisitMap) -> Overlay:
    """Two visit maps brought onto the voxels that either visits."""
    voxels = np.vstack([first.voxels, second.voxels])
    low = voxels.min(axis=0)
    shape = _box_shape(low, voxels.max(axis=0))
    either, rows = np.unique(np.ravel_multi_index((voxels - low).T, shape), return_inverse=True)
    shares, currents = np.zeros((2, len(either))), np.zeros((2, len(either), 3))
    for side, own in enumerate(np.split(rows, [len(first.voxels)])):
        shares[side, own] = (first, second)[side].shares
        currents[side, own] = (first, second)[side].currents
    return Overlay(np.column_stack(np.unravel_index(either, shape)), shares, currents)


def dice(maps: Overlay) -> float:
    """The Dice coefficient of the voxels that two bundles visit."""
    visited = maps.shares > 0
    return float(2 * visited.all(axis=0).sum() / visited.sum())


def weighted_dice(maps: Overlay) -> float:
    """The weighted Dice coefficient: the share of all visits that fall in voxels of both."""
    visits = maps.shares.sum(axis=0)
    return float(visits[(maps.shares > 0).all(axis=0)].sum() / visits.sum())


def _box_shape(low: IntArray, high: IntArray) -> tuple[int, ...]:
    shape = tuple(int(size) for size in high - low + 1)
    if np.prod(shape, dtype=float) > MOST_VOXELS:
        raise InputError(
            f"the streamlines span {' × '.join(map(str, shape))} voxels, too many to compare.",
            "Check that they are in millimetres and in one space, or raise voxel_mm.",
        )
    return shape


# Columns of the table of visited voxels, after the summed tangent and the count.
_COUNT, _FIBRE, _CHORD, _COLUMNS = 3, 4, 5, 8


@kernel
def _visit(
    points: FloatArray, offsets: IntArray, voxel_mm: float, corner: FloatArray, slots: IntArray
) -> FloatArray:
    """Give each visited voxel a row, from 1, in ``slots``. Returns the rows."""
    table, used = np.zeros((1024, _COLUMNS)), 0
    ends = np.empty((2, 3))
    for fibre in range(len(offsets) - 1):
        first, last = offsets[fibre], offsets[fibre + 1] - 1
        for row in range(first, max(last, first + 1)):
            for axis in range(3):
                ends[0, axis] = points[row, axis] / voxel_mm - corner[axis]
                ends[1, axis] = points[min(row + 1, last), axis] / voxel_mm - corner[axis]
            if used + sum(slots.shape) >= len(table):
                table = np.concatenate((table, np.zeros((used + sum(slots.shape), _COLUMNS))))
            used = _cross(ends, fibre, slots, table, used)
    for slot in range(1, used + 1):
        _settle(table, slot)
    return table


@inline
def _cross(ends: FloatArray, fibre: int, slots: IntArray, table: FloatArray, used: int) -> int:
    """Add each piece of a segment to the fibre's chord in the voxel that holds it."""
    (x, y, z), (dx, dy, dz) = point_at(ends, 0), minus(point_at(ends, 1), point_at(ends, 0))
    span, start = length((dx, dy, dz)), 0.0
    at_x, at_y, at_z = _first_face(x, dx), _first_face(y, dy), _first_face(z, dz)
    while start < 1:
        end = min(at_x, at_y, at_z, 1.0)
        if (end - start) * span > _GRAZE or end - start > 0.3:
            middle = (start + end) / 2
            voxel = int(x + middle * dx), int(y + middle * dy), int(z + middle * dz)
            if slots[voxel] == 0:
                slots[voxel] = used = used + 1
            slot = slots[voxel]
            if table[slot, _FIBRE] != fibre + 1:
                _settle(table, slot)
                table[slot, _FIBRE] = fibre + 1
                table[slot, _COUNT] += 1
            table[slot, _CHORD] += (end - start) * dx
            table[slot, _CHORD + 1] += (end - start) * dy
            table[slot, _CHORD + 2] += (end - start) * dz
        at_x += 1 / abs(dx) if at_x == end else 0.0
        at_y += 1 / abs(dy) if at_y == end else 0.0
        at_z += 1 / abs(dz) if at_z == end else 0.0
        start = end
    return used


@inline
def _first_face(place: float, step: float) -> float:
    """The share of a step after which it first meets a face."""
    return (np.floor(place) + (step > 0) - place) / step if step else np.inf


@inline
def _settle(table: FloatArray, slot: int) -> None:
    """Add the direction of the last fibre's chord to a voxel's sum."""
    size = length((table[slot, _CHORD], table[slot, _CHORD + 1], table[slot, _CHORD + 2]))
    for axis in range(3):
        table[slot, axis] += table[slot, _CHORD + axis] / max(size, 1e-12)
        table[slot, _CHORD + axis] = 0.0
