"""The earth mover's distance (Jiao 2010) between two visit maps, each scaled to a total of 1."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.errors import ReportgenError
from reportgen.kernels.jit import kernel
from reportgen.margins.metrics.visit_map import Overlay

EXACT_VOXELS = 3000

_ROUNDING = 1e-13
_GROWTH = 1.1
_OPTIMAL = 1


@dataclass(frozen=True, eq=False)
class _Clusters:
    """Voxels merged at their centres of mass, with the mean squared distance to each centre."""

    places: FloatArray
    masses: FloatArray
    scatter: FloatArray


def earth_movers_distance(
    maps: Overlay, voxel_mm: float, exact_voxels: int = EXACT_VOXELS
) -> tuple[float, float]:
    """The earth mover's distance between two visit maps in mm, and a bound on its error.

    Mass that both maps hold stays where it is. If at most ``exact_voxels`` are then left on each
    side, the error is 0. Otherwise neighbours are merged into heaps, and the true distance is
    bracketed from the heaps' solution: above by its plan, and below by its dual potentials.
    """
    masses = maps.shares / maps.shares.sum(axis=1, keepdims=True)
    surplus = masses[0] - masses[1]
    gives, takes = surplus > _ROUNDING, surplus < -_ROUNDING
    if not gives.any() or not takes.any():
        return 0.0, 0.0
    sources = _clusters(maps.voxels[gives], surplus[gives], exact_voxels)
    sinks = _clusters(maps.voxels[takes], -surplus[takes], exact_voxels)
    costs, moved = cdist(sources.places, sinks.places), float(sources.masses.sum())
    plan, source_potentials, sink_potentials = _optimal_transport(
        sources.masses, sinks.masses, costs
    )
    i, j = np.nonzero(plan)
    work = moved * float(np.sum(plan[i, j] * costs[i, j]))
    if max(gives.sum(), takes.sum()) <= exact_voxels:
        return voxel_mm * work, 0.0

    # Spread each heap's flows over its voxels: the mean distance is at most the root mean square.
    spread_out = np.sqrt(costs[i, j] ** 2 + sources.scatter[i] + sinks.scatter[j])
    most = moved * float(np.sum(plan[i, j] * spread_out))
    # Any height whose slope is at most 1 gives a lower bound (Kantorovich and Rubinstein).
    heights = _c_transform(maps.voxels, sinks.places.T.copy(), sink_potentials)
    heights -= _c_transform(maps.voxels, sources.places.T.copy(), source_potentials)
    drift = float(np.linalg.norm(np.sum(surplus[:, None] * maps.voxels, axis=0)))
    least = max(float(np.sum(surplus * heights)) / 2, drift)
    work = max(work, least)
    return voxel_mm * work, voxel_mm * max(most - work, work - least)


def _clusters(voxels: IntArray, masses: FloatArray, most: int) -> _Clusters:
    size, groups = 1.0, np.arange(len(voxels))
    while groups.max() >= most:
        size *= _GROWTH
        cells = (voxels / size).astype(np.int64)
        keys = np.ravel_multi_index(cells.T, cells.max(axis=0) + 1)
        groups = np.unique(keys, return_inverse=True)[1]

    def summed(values: FloatArray) -> FloatArray:
        return np.bincount(groups, values).astype(float)

    shares = masses / summed(masses)[groups]
    places = np.column_stack([summed(shares * axis) for axis in voxels.T])
    scatter = summed(shares * np.sum((voxels - places[groups]) ** 2, axis=1))
    return _Clusters(places, summed(masses), scatter)


def _optimal_transport(
    supply: FloatArray, demand: FloatArray, costs: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The best plan for a total of 1, and the dual potentials of its sources and sinks."""
    import ot  # takes seconds

    plan, log = ot.emd(supply / supply.sum(), demand / demand.sum(), costs, 2**31 - 1, log=True)
    if log["result_code"] != _OPTIMAL:
        raise ReportgenError(f"the earth mover's distance was not found: {log['warning']}")
    return plan, log["u"], log["v"]


@kernel
def _c_transform(voxels: IntArray, places: FloatArray, potentials: FloatArray) -> FloatArray:
    """For each voxel, the least of its distance to a place (3, N) less its dual potential."""
    heights = np.full(len(voxels), np.inf)
    x, y, z = voxels[:, 0] * 1.0, voxels[:, 1] * 1.0, voxels[:, 2] * 1.0
    for first in range(0, len(voxels), 512):
        part = slice(first, first + 512)
        xs, ys, zs, lowest = x[part], y[part], z[part], heights[part]
        for k in range(len(potentials)):
            px, py, pz, potential = places[0, k], places[1, k], places[2, k], potentials[k]
            for row in range(len(lowest)):
                height = np.sqrt((xs[row] - px) ** 2 + (ys[row] - py) ** 2 + (zs[row] - pz) ** 2)
                lowest[row] = (
                    height - potential if height - potential < lowest[row] else lowest[row]
                )
    return heights
