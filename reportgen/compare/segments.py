"""Points, segments and triangles, for kernels."""

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.jit import inline

Vector = tuple[float, float, float]


@inline
def point_at(points: FloatArray, row: int) -> Vector:
    at = np.uint64(row)
    return np.float64(points[at, 0]), np.float64(points[at, 1]), np.float64(points[at, 2])


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def inner(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def length(a: Vector) -> float:
    return np.sqrt(inner(a, a))


@inline
def between(a: Vector, b: Vector, share: float) -> Vector:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


@inline
def triangle_area(a: Vector, b: Vector, c: Vector) -> float:
    (ux, uy, uz), (vx, vy, vz) = minus(b, a), minus(c, a)
    return length((uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx)) / 2


@inline
def longest_step(line: FloatArray) -> float:
    longest = 1e-9
    for row in range(len(line) - 1):
        longest = max(longest, length(minus(point_at(line, row + 1), point_at(line, row))))
    return longest


@inline
def _to_segment(point: Vector, line: FloatArray, row: int) -> float:
    start, end = point_at(line, row), point_at(line, min(row + 1, len(line) - 1))
    along = minus(end, start)
    share = inner(minus(point, start), along) / max(inner(along, along), 1e-30)
    return length(minus(point, between(start, end, min(max(share, 0.0), 1.0))))


@inline
def to_line(point: Vector, line: FloatArray, longest: float, guess: int) -> tuple[float, int]:
    """The exact distance to a polyline, and its nearest segment. A good ``guess`` saves time.

    ``longest`` is the line's longest step. It bounds how soon the line can come nearer than the
    best so far, and the segments before that are skipped.
    """
    best, nearest, row = _to_segment(point, line, guess), guess, 0
    while row < len(line) - 1:
        distance = _to_segment(point, line, row)
        if distance < best:
            best, nearest = distance, row
        row += 1 + int(min((distance - best) / longest, 1e6))
    return best, nearest
