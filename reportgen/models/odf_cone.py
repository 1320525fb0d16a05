"""The nearest point in a cone {y : n · y ≥ 0 for each unit normal n}, for many points at once.

This is the dual active-set method of Goldfarb and Idnani (1983). It starts at the point itself
and takes in the most violated constraint until none is left, so it ends at the exact solution.
"""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.jit import inline, kernel
from reportgen.core.threads import in_chunks

_SIZE = 16
_TOLERANCE = 1e-9
_MOST_STEPS = 2000


def project_onto_cone(normals: FloatArray, points: FloatArray) -> FloatArray:
    """The projections (N, D) of ``points`` (N, D), for unit ``normals`` (M, D) and D ≤ 16."""
    size = normals.shape[1]
    rows = np.zeros((len(normals), _SIZE))
    rows[:, :size] = normals
    columns = np.ascontiguousarray(rows.T)
    result = np.zeros((len(points), _SIZE))
    result[:, :size] = points
    in_chunks(lambda part: _project(rows, columns, result[part]), len(points), 1024)
    if np.isnan(result).any():
        raise ArithmeticError("the non-negative ODF fit did not converge")
    return result[:, :size]


@kernel
def _project(rows: FloatArray, columns: FloatArray, points: FloatArray) -> None:
    slack, active = np.empty(len(rows)), np.empty(_SIZE + 1, np.int64)
    duals, work = np.empty((_SIZE + 1, _SIZE)), np.empty((3, _SIZE + 1))
    for point in points:
        limit = -_TOLERANCE * np.sqrt(np.sum(point * point))
        count = 0
        for _ in range(_MOST_STEPS):
            slack[:] = 0.0
            for k in range(_SIZE):
                for m in range(len(slack)):
                    slack[m] += columns[k, m] * point[k]
            worst = np.argmin(slack)
            if slack[worst] >= limit:
                break
            count = _take_in(rows, worst, slack[worst], point, active, duals, count, work)
        else:
            point[:] = np.nan


@inline
def _take_in(
    rows: FloatArray,
    new: int,
    slack: float,
    point: FloatArray,
    active: IntArray,
    duals: FloatArray,
    count: int,
    work: FloatArray,
) -> int:
    multipliers, shares, free = work[0], work[1], work[2]
    gained = 0.0
    while True:
        for k in range(_SIZE):
            free[k] = rows[new, k]
        step, leaving = np.inf, -1
        for j in range(count):
            share = 0.0
            for k in range(_SIZE):
                share += duals[j, k] * rows[new, k]
            shares[j] = share
            for k in range(_SIZE):
                free[k] -= share * rows[active[j], k]
            if share > 0 and multipliers[j] < step * share:
                step, leaving = multipliers[j] / share, j
        size = 0.0
        for k in range(_SIZE):
            size += free[k] * free[k]
        if leaving < 0 or -slack <= step * size:
            step, leaving = -slack / size, -1
        for k in range(_SIZE):
            point[k] += step * free[k]
        for j in range(count):
            multipliers[j] -= step * shares[j]
        gained += step
        slack += step * size
        if leaving < 0:
            for k in range(_SIZE):
                duals[count, k] = free[k] / size
            for j in range(count):
                for k in range(_SIZE):
                    duals[j, k] -= shares[j] * duals[count, k]
            active[count], multipliers[count] = new, gained
            return count + 1
        count -= 1
        size = 0.0
        for k in range(_SIZE):
            free[k] = duals[leaving, k]
            duals[leaving, k] = duals[count, k]
            size += free[k] * free[k]
        active[leaving], multipliers[leaving] = active[count], multipliers[count]
        for j in range(count):
            share = 0.0
            for k in range(_SIZE):
                share += duals[j, k] * free[k]
            for k in range(_SIZE):
                duals[j, k] -= share / size * free[k]
