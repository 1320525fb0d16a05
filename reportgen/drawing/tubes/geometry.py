"""Streamtubes as triangles, for a whole bundle at once (Wiens 2014). Needs no graphics library.

Each point of a line has a ring of vertices. A corner is there twice, once for each face that
meets at it, so that its edge can be shaded sharply.
"""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.drawing.tubes.cross_sections import (
    CrossSections,
    TubeStyle,
    frame_about,
    section_angles,
    superquadric_radius,
    tangents,
)
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.vectors import Vector, combined, cross, inner, minus, put_vector, vector_at

ROUND_ABOVE = 0.85
"""A section rounder than this has no corners worth matching."""


@dataclass(frozen=True, eq=False)
class Tubes:
    """A bundle's streamtubes as one triangle mesh, with ``vertices`` and ``normals`` (V, 3)."""

    vertices: FloatArray
    normals: FloatArray
    triangles: IntArray
    """(T, 3), anticlockwise from outside."""
    sources: IntArray
    """For each vertex, the row of the bundle's point that it belongs to."""
    originals: IntArray
    """For each vertex, the one that it is a copy of, or itself."""

    def welded(self) -> "Tubes":
        """The mesh without copied vertices.

        Its surfaces are closed: every edge joins two triangles.
        """
        kept = self.originals == np.arange(len(self.originals))
        numbers = (np.cumsum(kept, dtype=np.int32) - 1)[self.originals]
        return Tubes(
            self.vertices[kept],
            self.normals[kept],
            numbers[self.triangles],
            self.sources[kept],
            numbers[kept],
        )


def build_tubes(
    bundle: Bundle,
    sections: CrossSections,
    style: TubeStyle,
    sides: int = 16,
    match_corners: bool = True,
) -> Tubes:
    """A capped tube round each line of two points or more. ``sides`` is a multiple of four."""
    angles = section_angles(sides)
    long_enough = bundle.counts > 1
    starts, counts = bundle.offsets[:-1][long_enough], bundle.counts[long_enough]
    vertex_count = counts.sum() * (sides + 4) + 2 * len(counts) * (sides + 1)
    vertices, normals = np.empty((2, vertex_count, 3), np.float32)
    sources, originals = np.empty((2, vertex_count), np.int32)
    triangles = np.empty((2 * sides * counts.sum(), 3), np.int32)
    shapes = np.column_stack([sections.half_widths(style), sections.roundness(style)])
    _build(
        (bundle.points, tangents(bundle), np.ascontiguousarray(sections.axes, np.float32)),
        shapes.astype(np.float32),
        np.column_stack([starts, counts]),
        np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32),
        ROUND_ABOVE if match_corners else -1.0,
        (vertices, normals, triangles, sources, originals),
    )
    return Tubes(vertices, normals, triangles, sources, originals)


_Path = tuple[FloatArray, FloatArray, FloatArray]
"""Points, tangents and the sections' axes."""
_Mesh = tuple[FloatArray, FloatArray, IntArray, IntArray, IntArray]
"""The fields of ``Tubes``."""


@kernel
def _build(
    path: _Path, shapes: FloatArray, lines: IntArray, circle: FloatArray, limit: float, mesh: _Mesh
) -> None:
    sides, longest = len(circle), lines[:, 1].max() if len(lines) else 0
    # A ring is stored twice over, so that a turned index needs no remainder.
    rings = np.empty((longest, 2 * sides + 1, 3), np.float32)
    shifts = np.zeros(longest, np.int64)
    vertex = triangle = 0
    for line in range(len(lines)):
        start, count = lines[line, 0], lines[line, 1]
        for i in range(count):
            _fill_ring(path, shapes, start + i, circle, rings[i])
        for i in range(count - 1):
            has_corners = max(shapes[start + i, 2], shapes[start + i + 1, 2]) <= limit
            shifts[i] = _best_shift(rings[i], rings[i + 1], sides // 4 if has_corners else 1)
        for i in range(count):
            first = vertex + i * (sides + 4)
            _add_ring(path[0], shapes[start + i, 2], rings, shifts, start, count, i, first, mesh)
            if i < count - 1:
                _add_band(first, sides, shifts[i], triangle, mesh[2])
                triangle += 2 * sides
        last = vertex + (count - 1) * (sides + 4)
        _add_cap(path, start, vertex, -1, last + sides + 4, triangle, sides, mesh)
        _add_cap(
            path, start + count - 1, last, 1, last + 2 * sides + 5, triangle + sides, sides, mesh
        )
        vertex, triangle = last + 3 * sides + 6, triangle + 2 * sides


@inline
def _fill_ring(
    path: _Path, shapes: FloatArray, row: int, circle: FloatArray, ring: FloatArray
) -> None:
    """The section's points, relative to its centre."""
    wide, narrow = frame_about(vector_at(path[1], row), vector_at(path[2], row))
    sides = len(circle)
    for step in range(sides // 4):
        radius = np.float32(superquadric_radius(circle[step, 0], circle[step, 1], shapes[row, 2]))
        for j in range(step, sides, sides // 4):
            y, z = radius * circle[j, 0] * shapes[row, 0], radius * circle[j, 1] * shapes[row, 1]
            put_vector(ring, j, combined(wide, y, narrow, z))
            put_vector(ring, j + sides, vector_at(ring, j))
    put_vector(ring, 2 * sides, vector_at(ring, 0))


@inline
def _best_shift(ring: FloatArray, following: FloatArray, stride: int) -> int:
    """By how many places to turn the next ring so that this one's corners have least far to go.

    A section is symmetric about its centre, so two corners speak for all four.
    """
    sides = len(ring) // 2
    best, least = 0, np.inf
    for shift in range(0, sides, stride):
        first = minus(vector_at(ring, 0), vector_at(following, shift))
        second = minus(vector_at(ring, sides // 4), vector_at(following, shift + sides // 4))
        distance = inner(first, first) + inner(second, second)
        if distance < least:
            best, least = shift, distance
    return best


@inline
def _put_normal(normals: FloatArray, vertex: int, around: Vector, along: Vector) -> None:
    x, y, z = cross(around, along)
    scale = np.float32(1) / np.sqrt(x * x + y * y + z * z + np.float32(1e-30))
    normals[vertex, 0], normals[vertex, 1], normals[vertex, 2] = x * scale, y * scale, z * scale


@inline
def _add_ring(
    points: FloatArray,
    roundness: float,
    rings: FloatArray,
    shifts: IntArray,
    start: int,
    count: int,
    i: int,
    first: int,
    mesh: _Mesh,
) -> None:
    """Ring ``i`` of a line: its points, then the copies that end each face at a corner."""
    vertices, normals, _, sources, originals = mesh
    sides, one = rings.shape[1] // 2, np.float32(1)
    before, after = max(i - 1, 0), min(i + 1, count - 1)
    back, forth = sides - shifts[before] if i else 0, shifts[i] if after > i else 0
    ring, centre = rings[i], vector_at(points, start + i)
    step = minus(vector_at(points, start + after), vector_at(points, start + before))
    # How far a corner's normal leans towards the other face: fully when round, else not at all.
    lean = np.float32(min(roundness / ROUND_ABOVE, 1.0))
    corner = 0
    for j in range(sides):
        here = vector_at(ring, j)
        drift = minus(vector_at(rings[after], j + forth), vector_at(rings[before], j + back))
        along, place = combined(step, one, drift, one), combined(centre, one, here, one)
        ahead, behind = (
            minus(vector_at(ring, j + 1), here),
            minus(here, vector_at(ring, j + sides - 1)),
        )
        put_vector(vertices, first + j, place)
        sources[first + j], originals[first + j] = start + i, first + j
        if 4 * j != corner * sides:
            _put_normal(normals, first + j, combined(ahead, one, behind, one), along)
            continue
        copy, corner = first + sides + corner, corner + 1
        put_vector(vertices, copy, place)
        sources[copy], originals[copy] = start + i, first + j
        _put_normal(normals, first + j, combined(ahead, one, behind, lean), along)
        _put_normal(normals, copy, combined(ahead, lean, behind, one), along)


@inline
def _ending(j: int, sides: int) -> int:
    """The vertex at which the edge from point ``j`` to the next one ends."""
    quarter = sides // 4
    for corner in range(1, 5):
        if j + 1 == corner * quarter:
            return sides + (corner & 3)
    return j + 1


@inline
def _add_band(first: int, sides: int, shift: int, row: int, triangles: IntArray) -> None:
    following = first + sides + 4
    for j in range(sides):
        k = j + shift if j + shift < sides else j + shift - sides
        a, b = first + j, first + _ending(j, sides)
        c, d = following + k, following + _ending(k, sides)
        put_vector(triangles, row + 2 * j, (a, b, d))  # type: ignore[arg-type]
        put_vector(triangles, row + 2 * j + 1, (a, d, c))  # type: ignore[arg-type]


@inline
def _add_cap(
    path: _Path, point: int, ring: int, facing: int, first: int, row: int, sides: int, mesh: _Mesh
) -> None:
    """A flat end, of copies of a ring's points and then its centre."""
    vertices, normals, triangles, sources, originals = mesh
    centre = first + sides
    for j in range(sides + 1):
        for axis in range(3):
            vertices[first + j, axis] = (
                vertices[ring + j, axis] if j < sides else path[0][point, axis]
            )
            normals[first + j, axis] = facing * path[1][point, axis]
        sources[first + j], originals[first + j] = point, ring + j if j < sides else centre
    for j in range(sides):
        a, b = first + j, first + (j + 1) % sides
        put_vector(triangles, row + j, (centre, a, b) if facing > 0 else (centre, b, a))  # type: ignore[arg-type]
