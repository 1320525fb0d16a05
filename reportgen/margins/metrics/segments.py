"""Segments and triangles, for kernels."""

from reportgen.core.arrays import FloatArray
from reportgen.kernels.jit import inline
from reportgen.kernels.vectors import (
    Vector,
    between,
    cross,
    inner,
    length,
    minus,
    point_at,
)


@inline
def triangle_area(a: Vector, b: Vector, c: Vector) -> float:
    """The area of the triangle with these corners."""
    return length(cross(minus(b, a), minus(c, a))) / 2


@inline
def longest_step(line: FloatArray) -> float:
    """The length of the longest segment of a polyline (N, 3), which is never quite zero."""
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
