"""HiFiVE descriptors of a fibre direction's spread, and its uncertainty tensor (Wiens 2014).

A descriptor is the mean of v^⊗8 over replicates: 45 numbers c, such that f(u) = c · terms(u) is
the mean of (u · v)⁸.
"""

from itertools import permutations
from math import factorial

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.threads import in_chunks

ORDER, TERMS = 8, 45

_POWERS = np.array([(a, b, ORDER - a - b) for a in range(ORDER + 1) for b in range(ORDER + 1 - a)])
_SCALES = np.sqrt([factorial(ORDER) / np.prod([factorial(p) for p in term]) for term in _POWERS])
# The six second derivatives, in the order of a tensor's components.
_SECOND = np.array([(2, 0, 0), (0, 2, 0), (0, 0, 2), (1, 1, 0), (1, 0, 1), (0, 1, 1)])
_LOWERED = np.maximum(_POWERS[:, None] - _SECOND, 0)
_FACTORS = _SCALES[:, None] * np.prod(
    np.where(_SECOND > 0, _POWERS[:, None], 1) * np.where(_SECOND > 1, _POWERS[:, None] - 1, 1), -1
)
_MOST_ROUNDS, _MOST_CLIMBS = 100, 200


def terms(directions: FloatArray) -> FloatArray:
    """The scaled monomials (..., 45) of ``directions`` (..., 3): terms(u) · terms(v) = (u · v)⁸."""
    return _SCALES * np.prod(np.asarray(directions)[..., None, :] ** _POWERS, axis=-1)


def descriptors_of(
    sticks: FloatArray, counts: IntArray, reassign: bool = True
) -> tuple[FloatArray, IntArray]:
    """Descriptors (V, K, 45), zero beyond a voxel's count, and the rounds of EM that each took.

    ``sticks`` (V, replicates, K, 4) holds fractions and directions. They go to compartments by
    the rank of their fraction. With ``reassign``, each replicate's then take the permutation with
    the largest summed affinity, until none changes.
    """
    most = sticks.shape[2]
    descriptors, rounds = np.zeros((len(sticks), most, TERMS)), np.zeros(len(sticks), np.int64)
    orders = np.array(list(permutations(range(most))))
    limit = _MOST_ROUNDS if reassign else 0

    def describe(part: slice) -> None:
        _describe(sticks[part], counts[part], orders, limit, descriptors[part], rounds[part])

    in_chunks(describe, len(sticks), 512)
    return descriptors, rounds


def modes_of(descriptors: FloatArray, starts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The modes (N, 3) of descriptors (N, 45), and the uncertainty tensors (N, 6) there.

    Each is the maximum that lies uphill of its row of ``starts``.
    """
    modes, tensors = np.array(starts, np.float64, order="C"), np.empty((len(starts), 6))
    _find_modes(np.ascontiguousarray(descriptors, np.float64), modes, tensors)
    return modes, tensors


def uncertainties(tensors: FloatArray) -> FloatArray:
    """The larger and the smaller uncertainty (N, 2) of uncertainty tensors (N, 6).

    A tensor's third eigenvalue is zero.
    """
    mean = tensors[:, :3].sum(axis=1) / 2
    squares = np.sum(tensors[:, :3] ** 2, axis=1) + 2 * np.sum(tensors[:, 3:] ** 2, axis=1)
    spread = np.sqrt(np.maximum(squares / 2 - mean**2, 0))
    return np.clip(np.column_stack([mean + spread, mean - spread]), 0, 1)


def planar_scatter_uncertainties(spread_deg: float) -> FloatArray:
    """Both uncertainties of directions with a Gaussian spread in one plane."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    angles = np.radians(spread_deg) * nodes
    descriptor = weights @ terms(np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)]))
    return uncertainties(modes_of(descriptor[None] / weights.sum(), np.eye(3)[2:])[1])[0]


@inline
def _fill_powers(direction: FloatArray, powers: FloatArray) -> None:
    for axis in range(3):
        powers[axis, 0] = 1.0
        for power in range(ORDER):
            powers[axis, power + 1] = powers[axis, power] * direction[axis]


@inline
def fill_terms(direction: FloatArray, powers: FloatArray, values: FloatArray) -> None:
    """Fill ``values`` (45,) with the terms of a direction.

    ``powers`` (3, 9) is working memory, here and below.
    """
    _fill_powers(direction, powers)
    for t in range(TERMS):
        monomial = powers[0, _POWERS[t, 0]] * powers[1, _POWERS[t, 1]] * powers[2, _POWERS[t, 2]]
        values[t] = _SCALES[t] * monomial


@inline
def affinity(descriptor: FloatArray, values: FloatArray) -> float:
    """A descriptor's value f(u), given the terms of u.

    Three sums at once keep the processor busy.
    """
    first = second = third = 0.0
    for t in range(0, TERMS, 3):
        first += descriptor[t] * values[t]
        second += descriptor[t + 1] * values[t + 1]
        third += descriptor[t + 2] * values[t + 2]
    return first + second + third


@inline
def climb(descriptor: FloatArray, u: FloatArray, powers: FloatArray, tensor: FloatArray) -> float:
    """Move ``u`` to the mode, and fill in the uncertainty tensor. Returns its larger eigenvalue.

    f is convex, so turning u to its gradient always rises. With H the Hessian in space, that
    gradient is Hu/7, f is uHu/56, and on the sphere the Hessian is H - 8f.
    """
    f = x = y = z = 0.0
    for _ in range(_MOST_CLIMBS):
        _fill_powers(u, powers)
        for k in range(6):
            entry = 0.0
            for t in range(TERMS):
                a, b, c = _LOWERED[t, k, 0], _LOWERED[t, k, 1], _LOWERED[t, k, 2]
                entry += descriptor[t] * _FACTORS[t, k] * powers[0, a] * powers[1, b] * powers[2, c]
            tensor[k] = entry
        x = tensor[0] * u[0] + tensor[3] * u[1] + tensor[4] * u[2]
        y = tensor[3] * u[0] + tensor[1] * u[1] + tensor[5] * u[2]
        z = tensor[4] * u[0] + tensor[5] * u[1] + tensor[2] * u[2]
        f, length = (x * u[0] + y * u[1] + z * u[2]) / 56, np.sqrt(x * x + y * y + z * z)
        if not 56 * f < length * (1 - 1e-11):
            break
        u[0], u[1], u[2] = x / length, y / length, z / length
    # At the mode u is an eigenvector of H, so taking it out leaves the tangent plane's part.
    trace = squares = 0.0
    for k in range(6):
        i, j = (k, k) if k < 3 else (k // 5, 1 + (k > 3))
        tensor[k] = (tensor[k] - 56 * f * u[i] * u[j]) / ORDER + (1 - f) * ((i == j) - u[i] * u[j])
        trace += tensor[k] * (k < 3)
        squares += tensor[k] ** 2 * (1 + (k >= 3))
    return trace / 2 + np.sqrt(max(squares / 2 - trace**2 / 4, 0.0))


@kernel
def _find_modes(descriptors: FloatArray, modes: FloatArray, tensors: FloatArray) -> None:
    powers = np.empty((3, ORDER + 1))
    for row in range(len(modes)):
        climb(descriptors[row], modes[row], powers, tensors[row])


@kernel
def _describe(
    sticks: FloatArray,
    counts: IntArray,
    orders: IntArray,
    limit: int,
    descriptors: FloatArray,
    rounds: IntArray,
) -> None:
    replicates, most = sticks.shape[1], sticks.shape[2]
    values, powers = np.empty((replicates, most, TERMS)), np.empty((3, ORDER + 1))
    members, affinities = np.empty((replicates, most), np.int64), np.empty((most, most))
    for voxel in range(len(sticks)):
        count, own = counts[voxel], descriptors[voxel]
        for r in range(replicates):
            for k in range(count):
                fill_terms(sticks[voxel, r, k, 1:], powers, values[r, k])
                members[r, _rank(sticks[voxel, r], count, k)] = k
        _average(values, members, count, own)
        while count > 1 and rounds[voxel] < limit:
            rounds[voxel] += 1
            changed = False
            for r in range(replicates):
                changed |= _reassign(values[r], members[r], count, own, orders, affinities)
            if not changed:
                break
            _average(values, members, count, own)


@inline
def _rank(sticks: FloatArray, count: int, stick: int) -> int:
    rank = 0
    for other in range(count):
        rank += sticks[other, 0] > sticks[stick, 0]
        rank += sticks[other, 0] == sticks[stick, 0] and other < stick
    return rank


@inline
def _average(values: FloatArray, members: IntArray, count: int, descriptors: FloatArray) -> None:
    for k in range(count):
        for t in range(TERMS):
            descriptors[k, t] = 0.0
        for r in range(len(values)):
            member = values[r, members[r, k]]
            for t in range(TERMS):
                descriptors[k, t] += member[t] * (1 / len(values))


@inline
def _reassign(
    values: FloatArray,
    members: IntArray,
    count: int,
    descriptors: FloatArray,
    orders: IntArray,
    affinities: FloatArray,
) -> bool:
    """Give one replicate's sticks to the compartments that suit them best. True if they moved."""
    best, changed = 1e-12, False
    for k in range(count):
        for stick in range(count):
            affinities[k, stick] = affinity(descriptors[k], values[stick])
        best += affinities[k, members[k]]
    for order in range(len(orders)):
        total = 0.0
        for k in range(count):
            total += affinities[k, orders[order, k]] if orders[order, k] < count else -np.inf
        if total > best:
            best, changed = total, True
            for k in range(count):
                members[k] = orders[order, k]
    return changed
