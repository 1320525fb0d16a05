"""Aligns the volumes of one shell with what a model of their signal predicts.

At each point the signal over the shell has three parts: its mean, the second-order variation that
fibres give it, and the rest. Nothing but misalignment and noise should be in the rest, so every
point has a say in that. Misalignment can also vary with the gradient as fibres do, and that part is
taken from the points that are least anisotropic.

Eddy currents stretch and shear each volume by an amount that is linear in its gradient. The shift
that they also cause cannot be told from the head's, and is corrected as that.
"""

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.scan import Gradients
from reportgen.models.tensor.fit import as_matrices, design_matrix
from reportgen.preprocess.motion.alignment import (
    MOST_STEPS,
    AlignmentSample,
    mean_of_seen,
    settled,
    solve_damped,
)

_LEAST_FOR_EDDY = 10
_LEAST_GAIN = 0.05


def eddy_strains(phase_axis: FloatArray | None) -> FloatArray:
    """The ways (K, 3, 3) in which eddy currents can deform a volume.

    They move it along the phase axis alone. If that is not known, any strain is allowed.
    """
    if phase_axis is not None:
        return np.array([np.outer(phase_axis, along) for along in np.eye(3)])
    return as_matrices(np.eye(6))


def align_shell(
    sample: AlignmentSample, volumes: IntArray, directions: FloatArray, strains: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each volume's rigid pose (V, 4, 4), and its eddy currents' deformation (V, 4, 4).

    The volume shows a point p at ``deformation @ pose @ p``. The poses' mean is no move, and a
    gradient of zero would give no deformation.
    """
    count = len(volumes)
    poses, deformations = np.tile(np.eye(4), (2, count, 1, 1))
    strains = strains if count >= _LEAST_FOR_EDDY and directions.any() else strains[:0]
    amounts, subspaces = np.zeros((count, len(strains))), _subspaces(directions)
    linear = np.linalg.pinv(directions - directions.mean(axis=0), 0.05)
    for _ in range(MOST_STEPS if count > 1 else 0):
        affines = dict(zip(volumes.tolist(), deformations @ poses, strict=True))
        values, jacobian = sample.sample(volumes, affines)
        stretched = np.einsum("pi,kij,pj->pk", jacobian[:, :3], strains, sample.arms, optimize=True)
        steps, normal = _steps(values, np.hstack([jacobian, stretched]), subspaces)
        # Only the part of the strain that is linear in the gradient is kept, and the pose makes up
        # for the rest as far as it can.
        free = amounts + steps[:, 6:]
        amounts = directions @ linear @ free
        steps = (
            steps[:, :6] + (free - amounts) @ solve_damped_matrix(normal[:6, :6], normal[:6, 6:]).T
        )
        steps -= steps.mean(axis=0)
        poses = poses @ sample.moves(steps)
        deformations = _deformations(np.tensordot(amounts, strains, 1), sample.points.mean(axis=0))
        if settled(steps):
            break
    return poses, deformations


def solve_damped_matrix(normal: FloatArray, right: FloatArray) -> FloatArray:
    """The solution for each column of ``right``."""
    return solve_damped(normal[None], right.T).T


def _deformations(strains: FloatArray, centre: FloatArray) -> FloatArray:
    matrices = np.tile(np.eye(4), (len(strains), 1, 1))
    matrices[:, :3, :3] += strains
    matrices[:, :3, 3] = -strains @ centre
    return matrices


def _subspaces(directions: FloatArray) -> list[FloatArray]:
    """Orthonormal bases (V, K) of the second-order variation over a shell, and of the rest."""
    terms = design_matrix(Gradients(np.ones(len(directions)), directions))[:, :6]
    count = len(directions)
    bases, sizes, _ = np.linalg.svd(np.c_[1e3 * np.ones(count), 1e3 * (terms - terms.mean(axis=0))])
    second_order = int(np.sum(sizes[1:] > 0.05 * np.sqrt(count))) + 1
    return [basis for basis in (bases[:, 1:second_order], bases[:, second_order:]) if basis.size]


def _steps(
    values: FloatArray, jacobian: FloatArray, subspaces: list[FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """Each volume's Gauss-Newton step (V, K), and the normal matrix of the last subspace."""
    mean = mean_of_seen(values)
    seen = np.isfinite(values - mean)
    mean = np.nan_to_num(mean).astype(np.float32)
    values = np.where(seen, values, 0)
    gains = (values @ mean) / np.maximum(seen @ mean**2, 1e-30)
    seen &= (gains > _LEAST_GAIN)[:, None]  # a volume without signal has no pose to find
    residuals = (values / np.maximum(gains, _LEAST_GAIN)[:, None] - mean) * seen
    # A slice that dropped out is far from every other volume, and must not pull its own.
    spread = np.mean(np.abs(residuals), axis=0)
    limit = 3 * (spread + np.median(spread))
    residuals = np.clip(residuals, -limit, limit)
    design = np.column_stack([jacobian, mean]).astype(np.float32)
    steps, unknowns = np.zeros((len(values), jacobian.shape[1])), jacobian.shape[1]
    for basis in subspaces:
        parts = basis.T.astype(np.float32) @ residuals
        variance = np.mean(parts**2, axis=0)
        weights = seen.mean(axis=0) / (
            variance + np.median(variance) + 1e-6 * np.mean(mean**2) + 1e-30
        )
        weighted = design * weights[:, None].astype(np.float32)
        normal = weighted.T @ design
        steps -= basis @ solve_damped(normal[None], parts @ weighted)[:, :unknowns]
    return steps, normal[:unknowns, :unknowns]
