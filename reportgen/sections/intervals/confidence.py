"""How typical each fibre is among those from its seed (Brecheisen 2013, section 3.1)."""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.kernels.threads import ordered_map
from reportgen.margins.distances.central_fibre import (
    Distances,
    central_fibre,
    central_fibre_distances,
)
from reportgen.sections.intervals.distances import DEFAULT_DISTANCE, DISTANCES

LEAST_GROUP = 3
"""Fewer fibres have no middle one, and a seed that so rarely succeeds is not typical."""

_SCALE_QUANTILE = 0.98


def distances_from_centre(bundle: Bundle, distances: Distances) -> FloatArray:
    """Each fibre's distance from the central fibre of its ``seed``.

    Fibres with no seed, or from a seed that gave only one or two, are measured against the
    central fibre of the whole bundle.
    """
    seeds = bundle.values.get("seed", np.arange(len(bundle)))
    order = np.argsort(seeds, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(seeds[order])) + 1)
    groups = [group for group in groups if len(group) >= LEAST_GROUP]

    def measure(group: IntArray) -> FloatArray:
        return central_fibre_distances(bundle.subset(group), distances)[1]

    result = np.full(len(bundle), np.nan)
    for group, values in zip(groups, ordered_map(measure, groups), strict=True):
        result[group] = values
    if len(loners := np.flatnonzero(np.isnan(result))):
        crowd = bundle.thinned(200) if groups else bundle
        centre = crowd.subset(np.array([central_fibre(crowd, distances)]))
        result[loners] = distances(centre, bundle.subset(loners))[0]
    return result


def scaled_confidence(shortfalls: FloatArray) -> FloatArray:
    """Confidence from 1 to 0 for each fibre's shortfall from the best.

    It is 1 for no shortfall, falls evenly to 0.02 at the 98th percentile, then tends to 0.

    The scale ignores outliers, so that one does not flatten the rest, and order is kept.
    """
    scale = np.quantile(shortfalls, _SCALE_QUANTILE) or shortfalls.max() or 1.0
    ratio = shortfalls / scale
    tail = (1 - _SCALE_QUANTILE) / np.maximum(ratio, 1)
    return np.where(ratio <= 1, 1 - _SCALE_QUANTILE * ratio, tail)


def fibre_confidence(bundle: Bundle, measure: str = DEFAULT_DISTANCE) -> FloatArray:
    """Each fibre's confidence, from 1 for a central fibre down to 0.

    It is a rank, not a coverage probability.
    """
    return scaled_confidence(distances_from_centre(bundle, DISTANCES[measure].between))
