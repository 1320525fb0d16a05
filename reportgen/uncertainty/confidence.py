"""How typical each fibre is among those from its seed (Brecheisen 2013, section 3.1)."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.fibre_distances import closest_point_distances, end_point_distances
from reportgen.core.threads import ordered_map


class Distances(Protocol):
    def __call__(self, bundle: Bundle, others: Bundle | None = None) -> FloatArray: ...


DISTANCES: dict[str, Distances] = {
    "closest_points": closest_point_distances,
    "end_points": end_point_distances,
}

MOST_CANDIDATES = 1000
"""A larger group's central fibre is sought among this many of its members."""

LEAST_GROUP = 3
"""Fewer fibres have no middle one, and a seed that so rarely succeeds is not typical."""

_SCALE_QUANTILE = 0.98


def central_fibre(bundle: Bundle, distances: Distances = closest_point_distances) -> int:
    """The fibre with the least summed distance to the others."""
    return _central(bundle, distances)[0]


def _central(bundle: Bundle, distances: Distances) -> tuple[int, FloatArray]:
    """The central fibre, and each fibre's distance from it."""
    if len(bundle) <= MOST_CANDIDATES:
        matrix = distances(bundle)
        centre = int(np.argmin(matrix.sum(axis=1)))
        return centre, matrix[centre]
    candidates = np.linspace(0, len(bundle) - 1, MOST_CANDIDATES).astype(np.int64)
    centre = int(candidates[central_fibre(bundle.subset(candidates), distances)])
    return centre, distances(bundle.subset(np.array([centre])), bundle)[0]


def distances_from_centre(bundle: Bundle, distances: Distances) -> FloatArray:
    """Each fibre's distance from the central fibre of its ``seed``.

    Fibres with no seed, or from a seed that gave only one or two, are measured against the
    central fibre of the whole bundle.
    """
    seeds = bundle.values.get("seed", np.arange(len(bundle)))
    order = np.argsort(seeds, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(seeds[order])) + 1)
    groups = [group for group in groups if len(group) >= LEAST_GROUP]
    measure: Callable[[IntArray], FloatArray] = lambda g: _central(bundle.subset(g), distances)[1]  # noqa: E731
    result = np.full(len(bundle), np.nan)
    for group, values in zip(groups, ordered_map(measure, groups), strict=True):
        result[group] = values
    if len(loners := np.flatnonzero(np.isnan(result))):
        crowd = bundle.thinned(200) if groups else bundle
        centre = crowd.subset(np.array([central_fibre(crowd, distances)]))
        result[loners] = distances(centre, bundle.subset(loners))[0]
    return result


def scaled_confidence(shortfalls: FloatArray) -> FloatArray:
    """1 for no shortfall, falling evenly to 0.02 at the 98th percentile, then towards 0.

    The scale ignores outliers, so that one does not flatten the rest, and order is kept.
    """
    scale = np.quantile(shortfalls, _SCALE_QUANTILE) or shortfalls.max() or 1.0
    ratio = shortfalls / scale
    tail = (1 - _SCALE_QUANTILE) / np.maximum(ratio, 1)
    return np.where(ratio <= 1, 1 - _SCALE_QUANTILE * ratio, tail)


def fibre_confidence(bundle: Bundle, measure: str = "closest_points") -> FloatArray:
    """From 1 for a central fibre down to 0. It is a rank, not a coverage probability."""
    return scaled_confidence(distances_from_centre(bundle, DISTANCES[measure]))
