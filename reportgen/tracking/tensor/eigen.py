"""The principal direction of 16 tensors at once, in closed form and with no branch."""

import numpy as np

from reportgen.kernels.jit import inline
from reportgen.kernels.lanes3 import Lanes3, clamped, dot, either, normalised
from reportgen.kernels.simd import Lanes, lanes_of, sqrt, where

# The largest root of x³ - 3x = 2r is 2 cos(⅔ arccos s), with s = √((1 + r) / 2). As a function of
# s it is smooth on all of [0, 1], and this polynomial gives it to single precision.
_ROOT = tuple(
    np.polynomial.Chebyshev.interpolate(lambda s: 2 * np.cos(2 / 3 * np.arccos(s)), 7, [0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
)


@inline
def _largest_root(r: Lanes) -> Lanes:
    s = sqrt(clamped(0.5 + 0.5 * r, 0.0, 1.0))
    value = lanes_of(_ROOT[0])
    for i in range(1, len(_ROOT)):
        value = value * s + _ROOT[i]
    return value


@inline
def principal_direction(tensor: tuple[Lanes, ...]) -> tuple[Lanes3, Lanes]:
    """The unit eigenvector of the largest eigenvalue, and the squared fractional anisotropy."""
    mean = (tensor[0] + tensor[1] + tensor[2]) * (1 / 3)
    xx, yy, zz = tensor[0] - mean, tensor[1] - mean, tensor[2] - mean
    xy, xz, yz = tensor[3], tensor[4], tensor[5]
    variance = (xx * xx + yy * yy + zz * zz) * (1 / 6) + (xy * xy + xz * xz + yz * yz) * (1 / 3)
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    spread = sqrt(variance)
    largest = spread * _largest_root(determinant / (2.0 * variance * spread))
    xx, yy, zz = xx - largest, yy - largest, zz - largest
    # Every column of the adjugate of D - λI lies along the eigenvector. Take the longest.
    first = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    second = first[1], xx * zz - xz * xz, xy * xz - xx * yz
    third = first[2], second[2], xx * yy - xy * xy
    column = either(first[0] > second[1], first, second)
    column = either(where(first[0] > second[1], first[0], second[1]) > third[2], column, third)
    anisotropy = where(mean > 0.0, 3.0 * variance / (2.0 * variance + mean * mean), -1.0)
    return normalised(column), anisotropy


@inline
def applied(tensor: tuple[Lanes, ...], v: Lanes3) -> Lanes3:
    """The product D v of each lane's tensor and vector."""
    return (
        tensor[0] * v[0] + tensor[3] * v[1] + tensor[4] * v[2],
        tensor[3] * v[0] + tensor[1] * v[1] + tensor[5] * v[2],
        tensor[4] * v[0] + tensor[5] * v[1] + tensor[2] * v[2],
    )


@inline
def linear_anisotropy(tensor: tuple[Lanes, ...], principal: Lanes3) -> Lanes:
    """The linear anisotropy (λ₁ - λ₂) / (λ₁ + λ₂ + λ₃) in each lane.

    λ₂ comes from the trace and the norm that λ₁ leaves over.
    """
    trace, first = tensor[0] + tensor[1] + tensor[2], dot(principal, applied(tensor, principal))
    diagonal, off = (tensor[0], tensor[1], tensor[2]), (tensor[3], tensor[4], tensor[5])
    rest, rest_squared = (
        trace - first,
        dot(diagonal, diagonal) + 2.0 * dot(off, off) - first * first,
    )
    second = 0.5 * (rest + sqrt(clamped(2.0 * rest_squared - rest * rest, 0.0, np.inf)))
    return where(trace > 0.0, clamped((first - second) / trace, 0.0, 1.0), -1.0)
