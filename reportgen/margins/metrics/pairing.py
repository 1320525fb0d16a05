"""Which fibre of one bundle stands for which of another."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.kernels.threads import thread_count
from reportgen.margins.metrics.orientation import outlines

Pairing = Literal["seed", "nearest"]

NO_PARTNER = -1

_SEED_GAP_MM = 1e6
"""Sets fibres of different seeds further apart than any two of one seed can be."""


@dataclass(frozen=True, eq=False)
class Partners:
    """Each fibre's partner in another bundle, and whether the two run opposite ways.

    A fibre without one has ``NO_PARTNER``.
    """

    index: IntArray
    opposed: BoolArray


def find_partners(first: Bundle, second: Bundle, pairing: Pairing) -> tuple[Partners, Partners]:
    """Each fibre's nearest in the other bundle, by root mean square distance between outlines.

    By ``seed``, only fibres with the same ``seed`` value are candidates.
    """
    shapes = outlines(first), outlines(second)
    a, b = (
        bundle.values["seed"] if pairing == "seed" else np.zeros(len(bundle))
        for bundle in (first, second)
    )
    return _nearest(shapes[0], a, shapes[1], b), _nearest(shapes[1], b, shapes[0], a)


def _nearest(
    shapes: FloatArray, seeds: FloatArray, others: FloatArray, other_seeds: FloatArray
) -> Partners:
    index, opposed = np.full(len(shapes), NO_PARTNER), np.zeros(len(shapes), bool)
    shared = np.isin(seeds, other_seeds)
    if shared.any():
        both_ways = np.vstack([_places(way, other_seeds) for way in (others, others[:, ::-1])])
        # Sorted and without repeats, so that a tie falls the same way in any order of fibres.
        places, sources = np.unique(both_ways, axis=0, return_index=True)
        wanted = _places(shapes[shared], seeds[shared])
        found = sources[KDTree(places).query(wanted, workers=thread_count())[1]]
        index[shared], opposed[shared] = found % len(others), found >= len(others)
    return Partners(index, opposed)


def _places(shapes: FloatArray, seeds: FloatArray) -> FloatArray:
    return np.column_stack([_SEED_GAP_MM * seeds, shapes.reshape(len(shapes), -1)])
