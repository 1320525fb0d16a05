"""Distances between corresponding fibres: for each fibre, and at each of its points."""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.threads import in_chunks
from reportgen.kernels.vectors import between, length, minus, point_at
from reportgen.margins.metrics.area import area_between
from reportgen.margins.metrics.orientation import canonical
from reportgen.margins.metrics.pairing import NO_PARTNER, Pairing, find_partners
from reportgen.margins.metrics.segments import longest_step, to_line

PAIR_MEASURES = ("area_mm2", "frechet_mm", "mean_closest_mm", "arc_length_mm", "pointwise_mm")


@dataclass(frozen=True, eq=False)
class PairedBundle:
    """One bundle's fibres, each measured against its partner in another bundle.

    A fibre with no partner has infinite values throughout.
    """

    bundle: Bundle
    partners: IntArray
    measures: FloatArray
    """(fibres, ``PAIR_MEASURES``)."""
    distance_mm: FloatArray
    """(points,): the least distance to the partner."""
    area_mm2: FloatArray
    """(points,): the local area. Over a fibre it sums to half of the pair's area."""

    @property
    def paired(self) -> BoolArray:
        return self.partners != NO_PARTNER


@dataclass(frozen=True, eq=False)
class FibrePairs:
    """Two bundles, with each fibre measured against its partner in the other."""

    pairing: Pairing
    sides: tuple[PairedBundle, PairedBundle]

    def means(self) -> dict[str, float | None]:
        """Each measure's mean over pairs, in which each bundle counts equally.

        The means are None if there is no pair.
        """
        if not self.sides[0].paired.any():
            return dict.fromkeys(PAIR_MEASURES)
        means = np.mean([side.measures[side.paired].mean(axis=0) for side in self.sides], axis=0)
        return dict(zip(PAIR_MEASURES, means.tolist(), strict=True))


def pair_fibres(first: Bundle, second: Bundle, pairing: Pairing) -> FibrePairs:
    """Pair each fibre with one of the other bundle, and measure the distances between them.

    The sides hold the fibres in their given order, though some may be turned round.
    """
    first, second = canonical(first), canonical(second)
    forth, back = find_partners(first, second, pairing)
    a, b = _unmeasured(first, forth.index), _unmeasured(second, back.index)
    ours, theirs = np.flatnonzero(a.paired), np.flatnonzero(b.paired)
    # Two fibres that chose each other are measured once.
    theirs = theirs[forth.index[back.index[theirs]] != theirs]
    pairs = np.vstack(
        [
            np.column_stack([ours, forth.index[ours], forth.opposed[ours]]),
            np.column_stack([back.index[theirs], theirs, back.opposed[theirs]]),
        ]
    )
    in_chunks(lambda part: _measure(pairs[part], _arrays(a), _arrays(b)), len(pairs), 128)
    return FibrePairs(pairing, (a, b))


_Arrays = tuple[FloatArray, IntArray, IntArray, FloatArray, FloatArray, FloatArray]


def _unmeasured(bundle: Bundle, partners: IntArray) -> PairedBundle:
    distances, areas = np.full((2, len(bundle.points)), np.inf, np.float32)
    measures = np.full((len(bundle), len(PAIR_MEASURES)), np.inf)
    return PairedBundle(bundle, partners, measures, distances, areas)


def _arrays(side: PairedBundle) -> _Arrays:
    points, offsets = side.bundle.points, side.bundle.offsets
    return points, offsets, side.partners, side.measures, side.distance_mm, side.area_mm2


@kernel
def _measure(pairs: IntArray, first: _Arrays, second: _Arrays) -> None:
    for pair in range(len(pairs)):
        i, j, opposed = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2] == 1
        a, b = _fibre(first, i, False), _fibre(second, j, opposed)
        on_a, on_b = np.zeros((2, len(a))), np.zeros((2, len(b)))
        area, frechet = area_between(a, b, on_a[1], on_b[1])
        closest = (_closest(a, b, on_a[0]) + _closest(b, a, on_b[0])) / (len(a) + len(b))
        # These two count from a fibre's start. Either end may be that, so both are averaged.
        back_a, back_b = _fibre(first, i, True), _fibre(second, j, not opposed)
        along = _by_arc_length(a, b) + _by_arc_length(b, a)
        along += _by_arc_length(back_a, back_b) + _by_arc_length(back_b, back_a)
        pointwise = (_by_order(a, b) + _by_order(back_a, back_b)) / 2
        measures = area, frechet, closest, along / (2 * (len(a) + len(b))), pointwise
        _keep(first, i, j, measures, on_a, False)
        _keep(second, j, i, measures, on_b, opposed)


@kernel
def _fibre(side: _Arrays, index: int, backwards: bool) -> FloatArray:
    first, end = side[1][index], side[1][index + 1]
    line = np.empty((end - first, 3))
    for row in range(len(line)):
        for axis in range(3):
            line[row, axis] = side[0][end - 1 - row if backwards else first + row, axis]
    return line


@inline
def _keep(
    side: _Arrays,
    index: int,
    other: int,
    measures: tuple[float, ...],
    local: FloatArray,
    backwards: bool,
) -> None:
    """Store a pair's values with a fibre, if the other one is its partner."""
    _, offsets, partners, table, distances, areas = side
    if partners[index] == other:
        for column in range(len(measures)):
            table[index, column] = measures[column]
        for point in range(local.shape[1]):
            row = offsets[index + 1] - 1 - point if backwards else offsets[index] + point
            distances[row], areas[row] = local[0, point], local[1, point]


@kernel
def _closest(a: FloatArray, b: FloatArray, distances: FloatArray) -> float:
    """Fill in each point's distance to the line ``b``, and return their sum."""
    longest, nearest, total = longest_step(b), 0, 0.0
    for row in range(len(a)):
        distances[row], nearest = to_line(point_at(a, row), b, longest, nearest)
        total += distances[row]
    return total


@kernel
def _by_arc_length(a: FloatArray, b: FloatArray) -> float:
    """The summed distance from each point to the place as far along ``b``, or to its end."""
    total, beyond, row = 0.0, 0.0, 0
    for point in range(len(a)):
        beyond += length(minus(point_at(a, point), point_at(a, max(point - 1, 0))))
        place = point_at(b, len(b) - 1)
        while row < len(b) - 1:
            step = length(minus(point_at(b, row + 1), point_at(b, row)))
            if beyond < step:
                place = between(point_at(b, row), point_at(b, row + 1), beyond / step)
                break
            beyond, row = beyond - step, row + 1
        total += length(minus(point_at(a, point), place))
    return total


@inline
def _by_order(a: FloatArray, b: FloatArray) -> float:
    """The mean distance between points of the same number."""
    total, common = 0.0, min(len(a), len(b))
    for row in range(common):
        total += length(minus(point_at(a, row), point_at(b, row)))
    return total / common
