"""One Gauss-Newton step for a field of shifts and a few further unknowns, such as a pose.

A voxel's residual depends on its own two faces alone. So the normal equations are tridiagonal
along each column, but for the smoothness between columns, and conjugate gradients with that
tridiagonal part as preconditioner solve them in a few dozen rounds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.linalg.lapack import spttrf, spttrs

from reportgen.core.arrays import FloatArray

MOST_STRETCH = 0.9
"""No voxel may be squeezed to under a tenth of its length, or the image would fold."""

_ROUNDS = 25
_TREND_MM, _FREED = 8.0, 0.8
"""This share of the field's smooth trend goes unpenalised, or steep fields would be flattened."""


@dataclass(frozen=True, eq=False)
class Linearised:
    """The residuals (X, Y, Z) and their derivatives, all already weighted."""

    residuals: FloatArray
    by_shift: FloatArray
    by_stretch: FloatArray
    by_others: FloatArray
    """(K, X, Y, Z): by each further unknown."""


def gauss_newton_step(
    model: Linearised, shifts: FloatArray, voxel_sizes: FloatArray, stiffness: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """The next shifts, and the step (K,) of the further unknowns.

    They lower the summed squared residuals plus ``stiffness`` times the field's squared gradient.
    """
    along = float(voxel_sizes[2])
    low = (model.by_shift / 2 - model.by_stretch / along).astype(np.float32)
    high = (model.by_shift / 2 + model.by_stretch / along).astype(np.float32)
    others = model.by_others.reshape(len(model.by_others), low.size).astype(np.float32)
    gram = np.einsum("kn,ln->kl", others, others).astype(float)
    inverse = np.linalg.inv(gram + (1e-4 * gram + 1e-9) * np.eye(len(gram)))
    springs = _springs(shifts, voxel_sizes, stiffness)

    def explained(residuals: FloatArray) -> FloatArray:
        return (inverse @ np.einsum("kn,n->k", others, residuals.ravel())).astype(np.float32)

    def onto_faces(residuals: FloatArray) -> FloatArray:
        """The further unknowns are eliminated: what they can explain is taken out first."""
        rest = residuals - np.einsum("k,kn->n", explained(residuals), others).reshape(low.shape)
        faces = np.zeros(shifts.shape, np.float32)
        faces[..., :-1] = low * rest
        faces[..., 1:] += high * rest
        return faces

    def changed(step: FloatArray) -> FloatArray:
        return low * step[..., :-1] + high * step[..., 1:]

    residuals = model.residuals.astype(np.float32)
    trend = ndimage.gaussian_filter(shifts, _TREND_MM / voxel_sizes, mode="nearest")
    right = -onto_faces(residuals) - _pull((shifts - _FREED * trend).astype(np.float32), springs)
    step = _conjugate_gradients(
        lambda v: onto_faces(changed(v)) + _pull(v, springs), right, _by_columns(low, high, springs)
    )
    # The images are linear over about a voxel, and no further.
    step = np.clip(step, -along, along)
    return _unfolded(shifts + step, along), -explained(residuals + changed(step)).astype(float)


def _springs(
    shifts: FloatArray, sizes: FloatArray, stiffness: FloatArray | float
) -> list[FloatArray]:
    """The weight on each squared difference between neighbours, along each axis.

    Along the columns it grows without bound as a voxel nears folding.
    """
    stretch = np.diff(shifts, axis=2) / sizes[2]
    barrier = 1 + 2 * stretch**4 / (1 - stretch**2)
    weights = [stiffness / size**2 for size in sizes]
    return [np.asarray(w, np.float32) for w in (weights[0], weights[1], weights[2] * barrier)]


def _pull(field: FloatArray, springs: list[FloatArray]) -> FloatArray:
    pull = np.zeros_like(field)
    for axis, spring in enumerate(springs):
        force = np.moveaxis(np.diff(field, axis=axis) * spring, axis, 0)
        view = np.moveaxis(pull, axis, 0)
        view[1:] += force
        view[:-1] -= force
    return pull


def _by_columns(
    low: FloatArray, high: FloatArray, springs: list[FloatArray]
) -> Callable[[FloatArray], FloatArray]:
    """Solves the tridiagonal part of the normal equations, for every column at once."""
    shape = (*low.shape[:2], low.shape[2] + 1)
    diagonal, beside = np.zeros((2, *shape), np.float32)
    diagonal += 2 * (springs[0] + springs[1])
    diagonal[..., :-1] += low**2 + springs[2]
    diagonal[..., 1:] += high**2 + springs[2]
    beside[..., :-1] = low * high - springs[2]
    factors = spttrf(diagonal.ravel(), beside.ravel()[:-1])[:2]
    return lambda right: spttrs(*factors, right.ravel())[0].reshape(shape)


def _conjugate_gradients(
    apply: Callable[[FloatArray], FloatArray],
    right: FloatArray,
    precondition: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    def inner(a: FloatArray, b: FloatArray) -> float:
        return float(np.einsum("ijk,ijk->", a, b))

    solution, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    size = first = inner(residual, direction)
    for _ in range(_ROUNDS):
        if not size > 1e-3 * first:
            break
        image = apply(direction)
        curvature = inner(direction, image)
        if not curvature > 0:  # images that agree already leave nothing but rounding
            break
        length = size / curvature
        solution += length * direction
        residual -= length * image
        preconditioned = precondition(residual)
        size, before = inner(residual, preconditioned), size
        direction = preconditioned + size / before * direction
    return solution


def _unfolded(shifts: FloatArray, along_mm: float) -> FloatArray:
    """The field with no stretch past the limit, midway between the nearest ones above and below."""
    ramp = MOST_STRETCH * along_mm * np.arange(shifts.shape[2])
    if np.abs(np.diff(shifts, axis=2)).max() <= MOST_STRETCH * along_mm:
        return shifts

    def under(field: FloatArray) -> FloatArray:
        forwards = np.minimum.accumulate(field - ramp, axis=2) + ramp
        return np.minimum.accumulate((forwards + ramp)[..., ::-1], axis=2)[..., ::-1] - ramp

    return (under(shifts) - under(-shifts)) / 2
