"""Exact distances from polylines to a lesion's surface.

A lesion is a union of boxes along the axes of its own frame, grown by a radius: a mask is its
runs of voxels, and a sphere is one box of no size. A tree of bounding boxes keeps queries short.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray, transform
from reportgen.core.bundle import Bundle
from reportgen.core.region import Box, Mask, Region, Sphere, rasterise
from reportgen.core.volume import Volume, world_grid
from reportgen.io.axes import axis_directions
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.vectors import Vector, length, mapped, minus, packed_at, vector_at

_MOST_SKEW_MM = 0.02
_SKEWED_CELL_MM = 0.2
_ROUNDING_MM = 0.01
_CELL_MM, _CELLS = 2.0, 160


@dataclass(frozen=True, eq=False)
class Surface:
    """A lesion's surface as a tree of bounding boxes, for exact distances in mm."""

    world_to_frame: FloatArray
    """A rigid transform, so distances in the frame are distances in the world."""
    tree: FloatArray
    """(nodes, 6) low and high corners. Node i holds 2i and 2i + 1; the last half are leaves."""
    radius: float = 0.0

    @cached_property
    def _lattice(self) -> FloatArray:
        """Distances at the centres of cells round the lesion, plus 1; each is found when needed.

        Threads may race to fill a cell, but they write the same value.
        """
        return np.zeros((_CELLS,) * 3, np.float32)

    def to_lines(self, bundle: Bundle, lowest: int | None = None) -> FloatArray:
        """Each streamline's least distance to the lesion in mm, 0 if it enters the lesion.

        With ``lowest``, only that many of the smallest are sure to be exact, and the rest may be
        too small but no smaller than those. That is many times quicker.
        """
        points, offsets, matrix = bundle.points, bundle.offsets, self.world_to_frame
        box = self.tree[1].reshape(2, 3).astype(np.float32)
        bounds = _lower_bounds(points.ravel(), offsets, matrix.astype(np.float32), box)
        order = np.argsort(bounds.floors, kind="stable")
        kept = min(lowest or len(bundle), len(bundle))
        distances = _to_lines(
            points, offsets, matrix, self.tree, self._lattice, bounds, order, kept
        )
        return np.maximum(distances - self.radius, 0)

    def to_points(self, points: FloatArray) -> FloatArray:
        points = np.ascontiguousarray(points, np.float32)
        return self.to_groups(points, np.arange(len(points)), len(points))

    def to_groups(self, points: FloatArray, groups: IntArray, count: int) -> FloatArray:
        """The least distance among the points of each of ``count`` groups; infinite if empty."""
        squared = _to_groups(points, groups, count, self.world_to_frame, self.tree)
        return np.maximum(np.sqrt(squared) - self.radius, 0)

    def nearest_point(self, point: FloatArray) -> FloatArray:
        """The point of the lesion that is nearest to ``point``."""
        local = transform(self.world_to_frame, point)
        leaves = self.tree[len(self.tree) // 2 :]
        offsets = local - np.clip(local, leaves[:, :3], leaves[:, 3:])
        offset = offsets[np.argmin(np.sum(offsets**2, axis=1))]
        gap = float(np.linalg.norm(offset))
        share = max(gap - self.radius, 0) / gap if gap else 0
        return transform(np.linalg.inv(self.world_to_frame), local - offset * share)


def surface_of(region: Region) -> Surface:
    """The surface of a sphere, a box or a mask. That of a mask runs along its voxels' faces."""
    if isinstance(region, Sphere):
        return Surface(np.eye(4), _tree(np.array([region.centre * 2], float)), region.radius)
    if isinstance(region, Box):
        return Surface(np.eye(4), _tree(np.array([region.low + region.high], float)))
    block = _square_grid(region)
    frame_to_world = block.voxel_to_world.copy()
    frame_to_world[:3, :3] = axis_directions(block.voxel_to_world)
    return Surface(np.linalg.inv(frame_to_world), _tree(_runs(block)))


def _square_grid(mask: Mask) -> Volume:
    """The mask's own grid or, if that is sheared, a much finer one that is not."""
    block = mask.block
    axes = block.voxel_to_world[:3, :3] / block.voxel_sizes
    skew = np.abs(axes.T @ axes - np.eye(3)).max() * np.max(block.voxel_sizes * block.shape)
    if skew <= _MOST_SKEW_MM:
        return block
    grid = world_grid(*mask.bounds(), _SKEWED_CELL_MM)
    return grid.with_data(rasterise(mask, grid))


def _runs(block: Volume) -> FloatArray:
    """Each run of true voxels along the last axis, as a box (runs, 6) out to the voxels' faces."""
    edges = np.diff(block.data.astype(np.int8), axis=2, prepend=np.int8(0), append=np.int8(0))
    low, high = np.argwhere(edges == 1) - 0.5, np.argwhere(edges == -1) + np.array([0.5, 0.5, -0.5])
    return np.hstack([low * block.voxel_sizes, high * block.voxel_sizes])


def _tree(boxes: FloatArray) -> FloatArray:
    leaves = 1 << (len(boxes) - 1).bit_length()
    boxes = boxes[np.arange(leaves) * len(boxes) // leaves]
    for level in range(leaves.bit_length() - 1):
        groups = boxes.reshape(1 << level, -1, 6)
        centres = groups[..., :3] + groups[..., 3:]
        widest = np.ptp(centres, axis=1).argmax(axis=1)
        order = np.argsort(centres[np.arange(len(groups)), :, widest], axis=1, kind="stable")
        boxes = np.take_along_axis(groups, order[..., None], axis=1).reshape(-1, 6)
    levels = [boxes]
    while len(levels[0]) > 1:
        pairs = levels[0].reshape(-1, 2, 6)
        levels.insert(0, np.hstack([pairs[..., :3].min(axis=1), pairs[..., 3:].max(axis=1)]))
    return np.vstack([np.zeros((1, 6)), *levels])


@inline
def _box_gap(tree: FloatArray, node: int, a: Vector, b: Vector) -> float:
    """The squared distance between a node and the box around a segment: a lower bound."""
    squared = 0.0
    for axis in range(3):
        below = tree[node, axis] - max(a[axis], b[axis])
        above = min(a[axis], b[axis]) - tree[node, 3 + axis]
        squared += max(below, above, 0.0) ** 2
    return squared


@inline
def _along(tree: FloatArray, node: int, a: Vector, b: Vector, t: float) -> tuple[float, float]:
    """The squared distance to a box from ``a + t (b - a)``, and half its slope in ``t``."""
    squared = slope = 0.0
    for axis in range(3):
        value = a[axis] + t * (b[axis] - a[axis])
        excess = value - min(max(value, tree[node, axis]), tree[node, 3 + axis])
        squared += excess * excess
        slope += excess * (b[axis] - a[axis])
    return squared, slope


@inline
def _segment_to_box(tree: FloatArray, node: int, a: Vector, b: Vector) -> float:
    """Squared. The slope rises, and is linear between the planes of the box: find its zero."""
    low, high = 0.0, 1.0
    at_low, low_slope = _along(tree, node, a, b, low)
    at_high, high_slope = _along(tree, node, a, b, high)
    if low_slope >= 0 or high_slope <= 0:
        return min(at_low, at_high)
    for plane in range(6):
        t = (tree[node, plane] - a[plane % 3]) / (b[plane % 3] - a[plane % 3])
        if low < t < high:
            slope = _along(tree, node, a, b, t)[1]
            if slope < 0:
                low, low_slope = t, slope
            else:
                high, high_slope = t, slope
    t = low - low_slope * (high - low) / (high_slope - low_slope)
    squared = _along(tree, node, a, b, t)[0]
    return squared if squared > 1e-20 else 0.0


@inline
def _search(tree: FloatArray, a: Vector, b: Vector, best: float, stack: IntArray) -> float:
    """The segment's squared distance to the lesion, if that is under ``best``; else ``best``."""
    stack[0], size = 1, 1
    while size:
        size -= 1
        node = stack[size]
        if _box_gap(tree, node, a, b) >= best:
            continue
        if 2 * node >= len(tree):
            best = min(best, _segment_to_box(tree, node, a, b))
        else:
            nearer = int(_box_gap(tree, 2 * node + 1, a, b) < _box_gap(tree, 2 * node, a, b))
            stack[size], stack[size + 1] = 2 * node + 1 - nearer, 2 * node + nearer
            size += 2
    return best


@inline
def _at_least(tree: FloatArray, lattice: FloatArray, point: Vector, stack: IntArray) -> float:
    """A point is no nearer than the nearest cell's centre, less the way from there."""
    cell, centre, away = 0, (0.0, 0.0, 0.0), 0.0
    for axis in range(3):
        middle = (tree[1, axis] + tree[1, 3 + axis]) / 2
        index = int(min(max((point[axis] - middle) / _CELL_MM + _CELLS / 2, 0.0), _CELLS - 1.0))
        centre = centre[1], centre[2], middle + (index + 0.5 - _CELLS / 2) * _CELL_MM
        away += (point[axis] - centre[2]) ** 2
        cell = cell * _CELLS + index
    if lattice.flat[np.uint64(cell)] == 0:
        lattice.flat[cell] = 1 + np.sqrt(_search(tree, centre, centre, np.inf, stack))
    return lattice.flat[np.uint64(cell)] - 1.001 - np.sqrt(away)


class _Bounds(NamedTuple):
    """No part of a bundle is nearer to the lesion than to the box round it."""

    steps: FloatArray
    segments: FloatArray
    """The length, and the bound, of the segment that ends at each point."""
    floors: FloatArray
    starts: IntArray
    """The least bound of each line, and the row that has it."""


@kernel
def _lower_bounds(
    packed: FloatArray, offsets: IntArray, matrix: FloatArray, box: FloatArray
) -> _Bounds:
    """``box`` is the low and the high corner of the box round the lesion."""
    count, zero = len(packed) // 3, np.float32(0)
    steps, segments = np.zeros(count + 1, np.float32), np.empty(count, np.float32)
    # The loops over all points have no branch, so they compile to vector instructions.
    for row in range(count - 1):
        steps[row + 1] = length(minus(packed_at(packed, row + 1), packed_at(packed, row)))
    for first in offsets:
        steps[first] = 0
    low, high = vector_at(box, 0), vector_at(box, 1)
    for row in range(count):
        point = mapped(matrix, packed_at(packed, row))
        (a, b, c), (x, y, z) = minus(low, point), minus(point, high)
        gap = length((max(a, x, zero), max(b, y, zero), max(c, z, zero)))  # type: ignore[arg-type]
        segments[row] = gap - steps[row] - np.float32(_ROUNDING_MM)
    floors, starts = np.full(len(offsets) - 1, np.inf), offsets[:-1].copy()
    for line in range(len(floors)):
        least, at = np.float32(np.inf), offsets[line]
        for row in range(offsets[line], offsets[line + 1]):
            if segments[np.uint64(row)] < least:
                least, at = segments[np.uint64(row)], row
        floors[line], starts[line] = least, at
    return _Bounds(steps, segments, floors, starts)


@kernel
def _to_lines(
    points: FloatArray,
    offsets: IntArray,
    matrix: FloatArray,
    tree: FloatArray,
    lattice: FloatArray,
    bounds: _Bounds,
    order: IntArray,
    kept: int,
) -> FloatArray:
    """The likeliest lines come first, so that the bounds soon rule out the rest."""
    distances, stack = bounds.floors.copy(), np.empty(64, np.int64)
    smallest = np.full(kept if kept < len(order) else 1, np.inf)
    for line in order:
        best, first = smallest[-1], offsets[line]
        if bounds.floors[line] >= best:
            break
        clear = -np.inf
        for turn in range(first - 1, offsets[line + 1]):
            row = bounds.starts[line] if turn < first else turn
            # One look-up in the lattice serves for as long as the line cannot have come near.
            clear = clear - bounds.steps[row] if turn > first else -np.inf
            if max(clear, bounds.segments[row]) < best:
                end = mapped(matrix, vector_at(points, row))
                clear = _at_least(tree, lattice, end, stack)
                if clear - bounds.steps[row] < best:
                    start = mapped(matrix, vector_at(points, max(row - 1, first)))
                    squared = _search(tree, start, end, best * best, stack)
                    best = np.sqrt(squared) if squared < best * best else best
        distances[line] = best
        if kept < len(order) and best < smallest[-1]:
            place = kept - 1
            while place and smallest[place - 1] > best:
                smallest[place] = smallest[place - 1]
                place -= 1
            smallest[place] = best
    return distances


@kernel
def _to_groups(
    points: FloatArray, groups: IntArray, count: int, matrix: FloatArray, tree: FloatArray
) -> FloatArray:
    squared = np.full(count, np.inf)
    stack = np.empty(64, np.int64)
    for row in range(len(points)):
        point = mapped(matrix, vector_at(points, row))
        squared[groups[row]] = _search(tree, point, point, squared[groups[row]], stack)
    return squared
