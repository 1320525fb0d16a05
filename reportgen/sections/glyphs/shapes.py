"""Diffusion shapes: solids round the origin, each given by its radius in every direction."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.models.odf.fit import basis
from reportgen.models.tensor.fit import eigensystem

Shape = Literal["odf", "ellipsoid", "superquadric"]

_THINNEST = 0.05
"""A tensor shape's least half-axis, over its greatest. Noise can make an eigenvalue negative."""

_SHARPNESS = 3
"""Kindlmann's γ."""


@dataclass(frozen=True, eq=False)
class Shapes:
    """One voxel's ensemble: ``best`` (P,) fits the measurements, and ``members`` is (M, P).

    The P parameters are an ODF's 15 coefficients or a tensor's 6 components.
    """

    kind: Shape
    best: FloatArray
    members: FloatArray

    def radii(self, directions: int | FloatArray) -> FloatArray:
        """Every member's radii (directions, members). See ``shape_radii``."""
        return shape_radii(self.kind, self.members, directions)

    def best_radii(self, directions: int | FloatArray) -> FloatArray:
        return shape_radii(self.kind, self.best[None], directions)[:, 0]


def shape_radii(kind: Shape, parameters: FloatArray, directions: int | FloatArray) -> FloatArray:
    """Float32 (D, M) radii along unit ``directions`` (D, 3), or along that many spiral axes."""
    if kind == "odf":
        terms = _spiral_basis(directions) if isinstance(directions, int) else basis(directions)
        values = terms.astype(np.float32, copy=False) @ parameters.astype(np.float32, copy=False).T
        return np.maximum(values, 0, out=values)
    axes = spiral_axes(directions) if isinstance(directions, int) else directions
    values, vectors = eigensystem(parameters.astype(np.float64))
    values = np.maximum(values, _THINNEST * np.maximum(values[:, :1], 1e-6))
    unscale = (vectors / values[..., None]).astype(np.float32)
    x, y, z = (axes.astype(np.float32) @ unscale[:, k].T for k in range(3))
    if kind == "ellipsoid":
        return 1 / np.sqrt(x * x + y * y + z * z)
    return _superquadric_radii(values.astype(np.float32), np.abs(x), np.abs(y), np.abs(z))


@cache
def _spiral_basis(count: int) -> FloatArray:
    return basis(spiral_axes(count)).astype(np.float32)


def _superquadric_radii(
    values: FloatArray, x: FloatArray, y: FloatArray, z: FloatArray
) -> FloatArray:
    """Kindlmann 2004: a rod round the first eigenvector, or a disc round the third."""
    first, second, third = values.T / values.sum(axis=1)
    linear, planar = first - second, 2 * (second - third)
    rod = linear >= planar
    around = (1 - np.minimum(linear, planar)) ** _SHARPNESS
    along = (1 - np.maximum(linear, planar)) ** _SHARPNESS
    girth = _norm(y, np.where(rod, z, x), 2 / around)
    return 1 / _norm(girth, np.where(rod, x, z), 2 / along)


def _norm(a: FloatArray, b: FloatArray, power: FloatArray) -> FloatArray:
    """(aᵖ + bᵖ)^(1/p), without overflow at the high powers of a sharp edge."""
    larger = np.maximum(np.maximum(a, b), np.float32(1e-20))
    return larger * (1 + (np.minimum(a, b) / larger) ** power) ** (1 / power)
