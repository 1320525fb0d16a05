"""The area between two fibres (Jiao 2010), along their discrete Fréchet coupling.

Many couplings share the Fréchet distance (Eiter and Mannila 1994), which fixes only the longest
link. Of those, the one with the least summed length of links is used.
"""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.vectors import length, minus, point_at
from reportgen.margins.metrics.segments import triangle_area

# Which fibres advanced to reach a link.
_FIRST, _SECOND, _BOTH = 1, 2, 3


@kernel
def area_between(
    a: FloatArray, b: FloatArray, on_a: FloatArray, on_b: FloatArray
) -> tuple[float, float]:
    """The area, and the Fréchet distance, between two fibres (N, 3) that run the same way.

    Local areas are added to ``on_a`` and ``on_b``. Each fibre gets half of every piece, so
    together they sum to the area.
    """
    moves, rows = np.empty((len(a), len(b)), np.uint8), np.empty((2, len(b) + 1))
    frechet = _couple(a, b, _longest_link_in_step(a, b), False, moves, rows)
    _couple(a, b, frechet, True, moves, rows)
    area, i, j = 0.0, len(a) - 1, len(b) - 1
    while i or j:
        h, k = i - (moves[i, j] & _FIRST), j - (moves[i, j] >> 1)
        p, q, r, s = point_at(a, h), point_at(a, i), point_at(b, j), point_at(b, k)
        # The mean of a quadrilateral's two triangulations. With a corner doubled it is a triangle.
        piece = triangle_area(p, q, r) + triangle_area(p, r, s)
        piece = (piece + triangle_area(p, q, s) + triangle_area(q, r, s)) / 2
        on_a[h] += piece / 4
        on_a[i] += piece / 4
        on_b[k] += piece / 4
        on_b[j] += piece / 4
        area, i, j = area + piece, h, k
    return area, frechet


@inline
def _link(a: FloatArray, i: int, b: FloatArray, j: int) -> float:
    return length(minus(point_at(a, i), point_at(b, j)))


@inline
def _longest_link_in_step(a: FloatArray, b: FloatArray) -> float:
    """A bound on the Fréchet distance, from always taking the shortest next link."""
    i, j, longest = 0, 0, _link(a, 0, b, 0)
    while i < len(a) - 1 or j < len(b) - 1:
        h, k = min(i + 1, len(a) - 1), min(j + 1, len(b) - 1)
        both = _link(a, h, b, k)
        first = _link(a, h, b, j) if h > i else np.inf
        second = _link(a, i, b, k) if k > j else np.inf
        least = min(both, first, second)
        i, j = (h, k) if both == least else (h, j) if first == least else (i, k)
        longest = max(longest, least)
    return longest


@inline
def _couple(
    a: FloatArray, b: FloatArray, limit: float, summed: bool, moves: IntArray, rows: FloatArray
) -> float:
    """The least longest link, or the least sum of links, of a coupling with none over ``limit``.

    Only the band of links that can be reached is visited. ``rows`` holds the costs of two points
    of ``a``, with that of point j of ``b`` in column j + 1.
    """
    for column in range(len(b) + 1):
        rows[0, column] = rows[1, column] = np.inf
    rows[1, 0] = 0.0
    low, high = 0, -1
    for i in range(len(a)):
        now, before = i & 1, 1 - (i & 1)
        start, reach, low = low, high + 1, -1
        rows[now, start] = left = np.inf
        for j in range(start, len(b)):
            best, move = rows[before, j] if j <= reach else np.inf, _BOTH
            if j < reach and rows[before, j + 1] < best:
                best, move = rows[before, j + 1], _FIRST
            if left < best:
                best, move = left, _SECOND
            link = _link(a, i, b, j)
            left = np.inf if link > limit else best + link if summed else max(best, link)
            rows[now, j + 1], moves[i, j] = left, move
            if left < np.inf:
                low, high = j if low < 0 else low, j
            elif j >= reach:
                break
    return rows[(len(a) - 1) & 1, len(b)]
