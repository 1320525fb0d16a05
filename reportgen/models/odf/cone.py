"""The nearest point in a cone {y : n · y ≥ 0 for each unit normal n}, for many points at once.

This is the dual active-set method of Goldfarb and Idnani (1983). It starts at the point itself
and takes in the most violated constraint until none is left, so it ends at the exact solution.
"""

from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.threads import in_chunks

_SIZE = 16
"""Vectors are padded to this length, which the compiler unrolls."""

_TOLERANCE = 1e-9
_MOST_STEPS = 2000
_CHUNK = 1024


class _ActiveSet(NamedTuple):
    """The constraints that hold with equality, one a row. A count says how many rows are used."""

    normals: FloatArray
    duals: FloatArray
    """The pseudo-inverse of the normals: duals[i] · normals[j] is 1 if i = j, and else 0."""
    multipliers: FloatArray
    shares: FloatArray
    """A new normal is the sum of these shares of the active ones, and of ``free``."""
    free: FloatArray


def project_onto_cone(normals: FloatArray, points: FloatArray) -> FloatArray:
    """The projections (N, D) of ``points`` (N, D), for unit ``normals`` (M, D) and D < 16."""
    size = normals.shape[1]
    rows, result = np.zeros((len(normals), _SIZE)), np.zeros((len(points), _SIZE))
    rows[:, :size], result[:, :size] = normals, points
    columns = np.ascontiguousarray(rows.T)
    if len(points) <= _CHUNK:
        _project(rows, columns, result)
    else:
        in_chunks(lambda part: _project(rows, columns, result[part]), len(points), _CHUNK)
    if not np.isfinite(result).all():
        raise ArithmeticError("the non-negative ODF fit did not converge")
    return result[:, :size]


@kernel
def _project(rows: FloatArray, columns: FloatArray, points: FloatArray) -> None:
    """In place. A point that does not converge becomes NaN."""
    slack, square = np.empty(len(rows)), (_SIZE, _SIZE)
    active = _ActiveSet(
        np.empty(square), np.empty(square), np.empty(_SIZE), np.empty(_SIZE), np.empty(_SIZE)
    )
    for point in points:
        limit, count, steps = -_TOLERANCE * np.sqrt(_dot(point, point)), 0, 0
        while count < _SIZE and steps < _MOST_STEPS:
            worst = _most_violated(columns, point, slack)
            if slack[worst] >= limit:
                break
            count = _take_in(active, count, rows[worst], point)
            steps += 1
        else:
            point[:] = np.nan


@inline
def _dot(a: FloatArray, b: FloatArray) -> float:
    even = odd = 0.0
    for k in range(0, _SIZE, 2):
        even += a[k] * b[k]
        odd += a[k + 1] * b[k + 1]
    return even + odd


@inline
def _add(target: FloatArray, factor: float, vector: FloatArray) -> None:
    for k in range(_SIZE):
        target[k] += factor * vector[k]


@inline
def _assign(target: FloatArray, factor: float, vector: FloatArray) -> None:
    for k in range(_SIZE):
        target[k] = factor * vector[k]


@inline
def _most_violated(columns: FloatArray, point: FloatArray, slack: FloatArray) -> int:
    for m in range(len(slack)):
        slack[m] = 0.0
    for k in range(0, _SIZE, 4):
        a, b, c, d = point[k], point[k + 1], point[k + 2], point[k + 3]
        for m in range(len(slack)):
            first = a * columns[k, m] + b * columns[k + 1, m]
            slack[m] += first + (c * columns[k + 2, m] + d * columns[k + 3, m])
    worst, least = 0, slack[0]
    for m in range(len(slack)):
        if slack[m] < least:
            worst, least = m, slack[m]
    return worst


@inline
def _take_in(active: _ActiveSet, count: int, normal: FloatArray, point: FloatArray) -> int:
    """Move ``point`` onto a constraint, dropping those that stop pushing. Gives the new count."""
    multiplier = 0.0
    while True:
        step, leaving = _split(active, count, normal)
        size, violation = _dot(active.free, active.free), -_dot(normal, point)
        if leaving < 0 or violation <= step * size:
            step, leaving = violation / size, -1
        _add(point, step, active.free)
        for j in range(count):
            active.multipliers[j] -= step * active.shares[j]
        multiplier += step
        if leaving < 0:
            break
        count -= 1
        _drop(active, leaving, count)
    _assign(active.normals[count], 1.0, normal)
    _assign(active.duals[count], 1 / size, active.free)
    for j in range(count):
        _add(active.duals[j], -active.shares[j], active.duals[count])
    active.multipliers[count] = multiplier
    return count + 1


@inline
def _split(active: _ActiveSet, count: int, normal: FloatArray) -> tuple[float, int]:
    """Fill ``shares`` and ``free``. Gives the step at which a multiplier reaches 0, and whose."""
    _assign(active.free, 1.0, normal)
    step, leaving = np.inf, -1
    for j in range(count):
        share = active.shares[j] = _dot(active.duals[j], normal)
        _add(active.free, -share, active.normals[j])
        if share > 0 and active.multipliers[j] < step * share:
            step, leaving = active.multipliers[j] / share, j
    return step, leaving


@inline
def _drop(active: _ActiveSet, leaving: int, last: int) -> None:
    """Remove a row, and put the ``last`` one in its place."""
    gone = active.free
    _assign(gone, 1.0, active.duals[leaving])
    _assign(active.duals[leaving], 1.0, active.duals[last])
    _assign(active.normals[leaving], 1.0, active.normals[last])
    active.multipliers[leaving] = active.multipliers[last]
    size = _dot(gone, gone)
    for j in range(last):
        _add(active.duals[j], -_dot(active.duals[j], gone) / size, gone)
