"""The most typical fibre of a bundle (Brecheisen 2013, section 3.1)."""

from typing import Protocol

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.bundle import Bundle
from reportgen.tracking.fibre_distances import closest_point_distances


class Distances(Protocol):
    """A function that gives the distance from each fibre of one bundle to each of another."""

    def __call__(self, bundle: Bundle, others: Bundle | None = None) -> FloatArray: ...


MOST_CANDIDATES = 1000
"""A larger group's central fibre is sought among this many of its members."""


def central_fibre(bundle: Bundle, distances: Distances = closest_point_distances) -> int:
    """The index of the fibre with the least summed distance to the others."""
    return central_fibre_distances(bundle, distances)[0]


def central_fibre_distances(bundle: Bundle, distances: Distances) -> tuple[int, FloatArray]:
    """The index of the central fibre, and each fibre's distance from it."""
    if len(bundle) <= MOST_CANDIDATES:
        matrix = distances(bundle)
        centre = int(np.argmin(matrix.sum(axis=1)))
        return centre, matrix[centre]
    candidates = np.linspace(0, len(bundle) - 1, MOST_CANDIDATES).astype(np.int64)
    centre = int(candidates[central_fibre(bundle.subset(candidates), distances)])
    return centre, distances(bundle.subset(np.array([centre])), bundle)[0]
