"""The earth mover's distance (Jiao 2010) between two visit maps, each scaled to a total of 1."""

import numpy as np
from scipy.spatial.distance import cdist

from reportgen.compare.visit_map import Overlay
from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.errors import ReportgenError

EXACT_VOXELS = 3000

_ROUNDING = 1e-13
_GROWTH = 1.1
_OPTIMAL = 1


def earth_movers_distance(
    maps: Overlay, voxel_mm: float, exact_voxels: int = EXACT_VOXELS
) -> tuple[float, float]:
    """The distance in mm, and a bound on its error.

    Mass that both maps hold stays where it is. If more than ``exact_voxels`` are then left on a
    side, neighbours are merged at their centre of mass. By the triangle inequality the error is
    at most the work of that merging; otherwise it is 0.
    """
    masses = maps.shares / maps.shares.sum(axis=1, keepdims=True)
    surplus = masses[0] - masses[1]
    gives, takes = surplus > _ROUNDING, surplus < -_ROUNDING
    if not gives.any() or not takes.any():
        return 0.0, 0.0
    sources, supply, first_error = _merged(maps.voxels[gives], surplus[gives], exact_voxels)
    sinks, demand, second_error = _merged(maps.voxels[takes], -surplus[takes], exact_voxels)
    work = _least_work(supply / supply.sum(), demand / demand.sum(), cdist(sources, sinks))
    return voxel_mm * work * float(supply.sum()), voxel_mm * (first_error + second_error)


def _merged(
    voxels: IntArray, masses: FloatArray, most: int
) -> tuple[FloatArray, FloatArray, float]:
    """At most ``most`` places and their masses, and the work of moving the voxels' to them."""
    if len(voxels) <= most:
        return voxels.astype(float), masses, 0.0
    size, groups = 1.0, np.arange(len(voxels))
    while groups.max() >= most:
        size *= _GROWTH
        cells = (voxels / size).astype(np.int64)
        keys = np.ravel_multi_index(cells.T, cells.max(axis=0) + 1)
        groups = np.unique(keys, return_inverse=True)[1]
    totals = np.bincount(groups, masses)
    places = np.column_stack([np.bincount(groups, masses * axis) / totals for axis in voxels.T])
    return places, totals, float(np.sum(masses * np.linalg.norm(voxels - places[groups], axis=1)))


def _least_work(supply: FloatArray, demand: FloatArray, costs: FloatArray) -> float:
    import ot  # takes seconds

    _, log = ot.emd(supply, demand, costs, numItermax=2**31 - 1, log=True, center_dual=False)
    if log["result_code"] != _OPTIMAL:
        raise ReportgenError(f"the earth mover's distance was not found: {log['warning']}")
    return float(log["cost"])
