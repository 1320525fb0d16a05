"""The fibre orientation distribution as a non-negative fourth-order polynomial (Jiao 2012).

An ODF is 15 coefficients c, and its value along the unit vector u (world axes) is
``basis(u) @ c``. A voxel of pure fibre along v has the ODF (u · v)⁴, whose coefficients are
``basis(v)``; a mixture has the sum of those, weighted by the fibres' shares.

    volumes = odf_shell(scan.gradients)                 # None if no shell will do
    response = estimate_response(scan, tensor_fit, volumes)  # in ``odf.response``
    model = odf_model(scan.gradients.directions[volumes], response)
    coefficients = fit_odfs(model, attenuations(scan, voxels, volumes))
"""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from numpy.polynomial import legendre

from reportgen.core.arrays import BoolArray, FloatArray, IntArray, unit
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.scan import Gradients, Scan
from reportgen.models.odf.cone import project_onto_cone
from reportgen.models.tensor.fit import LEAST_DEGREES_OF_FREEDOM

COEFFICIENTS = 15
CONSTRAINTS = 160
LEAST_VOLUMES = COEFFICIENTS + LEAST_DEGREES_OF_FREEDOM

POWERS = np.array([(a, b, 4 - a - b) for a in range(5) for b in range(5 - a)])
"""(15, 3): the powers of x, y and z in each term."""

SCALES = np.sqrt([24 / np.prod([factorial(power) for power in term]) for term in POWERS])
"""(15,): the root of each term's multinomial coefficient."""

_BEST_B = 2500
_WORST_CONDITION = 30


def basis(directions: FloatArray) -> FloatArray:
    """The terms (..., 15) at ``directions`` (..., 3), such that basis(u) · basis(v) = (u · v)⁴."""
    return SCALES * np.prod(np.asarray(directions)[..., None, :] ** POWERS, axis=-1)


def determines_odf(directions: FloatArray) -> bool:
    """Whether measurements along ``directions`` (N, 3) fix an ODF and leave enough residuals."""
    return len(directions) >= LEAST_VOLUMES and np.linalg.cond(basis(directions)) < _WORST_CONDITION


def odf_shell(gradients: Gradients, b: float = _BEST_B) -> IntArray | None:
    """The volumes of the shell to fit, or None if no shell has enough directions.

    Of the shells with at least half as many volumes as the fullest, it is the nearest to ``b``.
    """
    shells = {
        b: v for b, v in gradients.shells().items() if determines_odf(gradients.directions[v])
    }
    if not shells:
        return None
    fullest = max(map(len, shells.values()))
    full = [shell for shell, volumes in shells.items() if 2 * len(volumes) >= fullest]
    return shells[min(full, key=lambda shell: abs(shell - b))]


@dataclass(frozen=True)
class Response:
    """The single-fibre response of one shell.

    It is S / S₀ in pure fibre, against the cosine between gradient and fibre. ``legendre`` holds
    the coefficients of P₀, P₂ and P₄. ``voxels`` is how many it was taken from.
    """

    legendre: tuple[float, float, float]
    voxels: int = 0

    def __call__(self, cosines: FloatArray) -> FloatArray:
        p0, p2, p4 = self.legendre
        return np.asarray(legendre.legval(cosines, [p0, 0, p2, 0, p4]))


@dataclass(frozen=True, eq=False)
class OdfModel:
    """The linear model from an ODF to one shell's signal, with its non-negativity constraints.

    The ODF c predicts S / S₀ = ``design`` (volumes, 15) @ c. It must not be negative where
    ``constraints`` (M, 15) holds the basis.
    """

    design: FloatArray
    constraints: FloatArray

    @cached_property
    def factors(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Q and R⁻¹ of ``design`` = QR, and the constraints' unit normals in terms of Rc."""
        orthonormal, triangle = np.linalg.qr(self.design)
        inverse = np.linalg.inv(triangle)
        return orthonormal, inverse, unit(self.constraints @ inverse)

    def of_volumes(self, present: BoolArray) -> "OdfModel | None":
        """The model of some of the volumes, or None if they are too few."""
        if present.all():
            return self
        if present.sum() < LEAST_VOLUMES:
            return None
        if np.linalg.cond(self.factors[0][present]) > _WORST_CONDITION:
            return None
        return OdfModel(self.design[present], self.constraints)


def odf_model(
    directions: FloatArray, response: Response, constraints: int = CONSTRAINTS
) -> OdfModel:
    """The model of one shell's gradient ``directions`` (volumes, 3)."""
    # The response to a fibre along v is a quartic in v, so this system is solved exactly.
    fibres = spiral_axes(4 * COEFFICIENTS)
    design = np.linalg.lstsq(basis(fibres), response(fibres @ directions.T), rcond=None)[0].T
    return OdfModel(design, basis(spiral_axes(constraints)))


def attenuations(scan: Scan, voxels: IntArray, volumes: IntArray) -> FloatArray:
    """S / S₀ (voxels, volumes) at the flat indices ``voxels``. Zero stands for missing."""
    signal = scan.signal.data.reshape(-1, len(scan.gradients))[voxels].astype(np.float64)
    unweighted = signal[:, ~scan.gradients.weighted]
    total, count = unweighted.sum(axis=1), np.count_nonzero(unweighted, axis=1)
    return signal[:, volumes] * (count / np.where(total > 0, total, 1))[:, None]


def fit_odfs(model: OdfModel, signals: FloatArray) -> FloatArray:
    """The constrained least-squares ODFs (N, 15) of ``signals`` (N, volumes), on all threads."""
    orthonormal, inverse, normals = model.factors
    return project_onto_cone(normals, signals @ orthonormal) @ inverse.T
