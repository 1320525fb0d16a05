"""Rigid registration of two images of one head, whatever their contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray, scaling, transform
from reportgen.core.checks import Check
from reportgen.core.geometry.rotations import rotation_vector
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.preprocess.registration.matching import (
    ResidualFunction,
    blurred,
    gauss_newton,
    pose_matrix,
    sample,
    with_gradients,
)

GOOD_SCORE = 0.33
SMALL_SHIFT_MM, SMALL_TURN_DEG = 2.0, 2.0
LEAST_OVERLAP = 0.3

_LEVELS = (5.0, 9.0, 20), (3.0, 6.0, 15), (1.5, 4.0, 15)
"""The blur and the spacing of samples in mm, and the number of steps."""


@dataclass(frozen=True, eq=False)
class RigidFit:
    """The result of a rigid registration. ``moving_to_fixed`` (4, 4) maps world to world.

    ``shift_mm`` is how far it moves the brain's centre. ``score`` is the share of the moving
    image's local contrast in the brain that the fixed images explain.
    """

    moving_to_fixed: FloatArray
    shift_mm: float
    angle_deg: float
    score: float

    def moved(self, volume: Volume) -> Volume:
        """A volume of the moving world in the fixed one. Nothing is resampled."""
        return Volume(volume.data, self.moving_to_fixed @ volume.voxel_to_world)


def register_t1(
    t1: Volume, scan: Scan, fa: Volume, brain: Volume, start: FloatArray | None = None
) -> tuple[RigidFit, Check]:
    """Bring an anatomical image, with or without its skull, onto the diffusion scan."""
    fit = register_rigid(t1, [scan.mean_b0(), scan.mean_weighted(), fa], brain, start)
    move = f"{fit.shift_mm:.1f} mm and {fit.angle_deg:.1f}°"
    if fit.score < GOOD_SCORE:
        message = (
            f"The T1 fits the diffusion scan poorly (score {fit.score:.2f}, where a good fit "
            f"reaches {GOOD_SCORE:.2f}) after a move of {move}. Make sure that both show one head: "
            "the anatomy in the figures, and any outline drawn on the T1, may be out of place."
        )
        return fit, Check("t1_registration", "warning", message)
    small = fit.shift_mm < SMALL_SHIFT_MM and fit.angle_deg < SMALL_TURN_DEG
    message = f"The T1 was moved by {move} to fit the diffusion scan (score {fit.score:.2f})."
    return fit, Check("t1_registration", "ok" if small else "note", message)


def register_rigid(
    moving: Volume, fixed: Sequence[Volume], brain: Volume, start: FloatArray | None = None
) -> RigidFit:
    """Register ``moving`` rigidly to the ``fixed`` images, whatever their contrasts.

    The pose found is that in which a smooth function of the ``fixed`` images best predicts
    ``moving``. The ``fixed`` images and the boolean ``brain`` share a grid. ``start`` is a first
    guess at ``moving_to_fixed``; without one, the headers' alignment and several others are tried.
    """
    centre = brain.to_world(np.argwhere(brain.data).mean(axis=0))
    poses = _first_poses(moving, centre) if start is None else [_pose(np.linalg.inv(start), centre)]
    for blur, spacing, steps in _LEVELS:
        level = _detail(fixed, blur, spacing)
        used = blurred([brain], blur, spacing).data[..., 0] > 0.5
        points = level.centres()[used] - centre
        image = with_gradients(_detail([moving], blur, blur))
        mismatch = _unexplained(image, quadratic_terms(level.data[used]))
        pose, cost = min(
            (gauss_newton(mismatch, points, p, steps) for p in poses), key=lambda f: f[1]
        )
        poses = [pose]
    moving_to_fixed = scaling(1, centre) @ np.linalg.inv(pose_matrix(pose))
    angle = np.linalg.norm(rotation_vector(moving_to_fixed[:3, :3]))
    shift = np.linalg.norm(pose[:3] - centre)
    return RigidFit(moving_to_fixed, float(shift), float(np.degrees(angle)), 1 / (1 + cost))


def _pose(fixed_to_moving: FloatArray, centre: FloatArray) -> FloatArray:
    turn = rotation_vector(fixed_to_moving[:3, :3])
    return np.concatenate([transform(fixed_to_moving, centre), turn])


def _first_poses(moving: Volume, centre: FloatArray) -> list[FloatArray]:
    """As the headers have it, and with the brain at or above the middle of what is bright."""
    coarse = blurred([moving], 4.0, 8.0)
    bright = coarse.data[..., 0] >= 0.99 * coarse.data.mean()
    middle = coarse.to_world(np.argwhere(bright).mean(axis=0)) if bright.any() else centre
    poses = [np.r_[centre, np.zeros(3)]]
    poses += [
        np.r_[np.add(middle, (0, 0, z)), pitch, 0, 0] for z in (0, 30) for pitch in (-0.4, 0, 0.4)
    ]
    return poses


def _detail(images: Sequence[Volume], blur_mm: float, spacing_mm: float) -> Volume:
    """Each image over its local mean. Without the coils' shading, only anatomy can match."""
    level = blurred(images, blur_mm, spacing_mm)
    sigmas = [*((6 + 2 * blur_mm) / level.voxel_sizes), 0]
    local = ndimage.gaussian_filter(level.data, sigmas, mode="nearest", truncate=2.5)
    floor = 0.3 * np.abs(level.data).mean(axis=(0, 1, 2), dtype=float) + 1e-30
    return level.with_data(((level.data - local) / (np.abs(local) + floor)).astype(np.float32))


def quadratic_terms(channels: FloatArray) -> FloatArray:
    """The terms (N, K) of a quadratic in the fixed images."""
    values = np.tanh((channels - channels.mean(axis=0)) / (3 * channels.std(axis=0) + 1e-9)).T
    products = [a * b for a, b in combinations_with_replacement(values, 2)]
    return np.stack([np.ones(len(channels)), *values, *products], axis=1)


def _unexplained(image: Volume, predictors: FloatArray) -> ResidualFunction:
    """Residuals whose squares sum to 1/R² - 1, for the image's regression on the predictors."""

    def compare(points: FloatArray) -> tuple[FloatArray, FloatArray]:
        voxels = image.to_voxel(points)
        depth = np.minimum(voxels, np.array(image.shape) - 1 - voxels).min(axis=1)
        seen = np.clip(depth + 0.5, 0, 1)[:, None]
        found = sample(image, points)[:, 0]
        mean = np.einsum("nv,n->v", found, seen[:, 0] ** 2) / (np.sum(seen**2) + 1e-9)
        centred = seen * (found - [mean[0], 0, 0, 0])
        spread = np.sqrt(np.sum(centred[:, 0] ** 2))
        if seen.mean() < LEAST_OVERLAP or spread <= 1e-4 * np.sqrt(len(points)):
            return np.full((len(points), 1), 1e3), np.zeros((len(points), 1, 3))
        terms = seen * predictors
        gram = np.einsum("nk,nl->kl", terms, terms) + 1e-6 * np.eye(terms.shape[1])
        weights = np.linalg.solve(gram, np.einsum("nk,n->k", terms, centred[:, 0]))
        predicted = np.einsum("nk,k->n", terms, weights) / spread
        residuals = centred[:, 0] / spread - predicted / (np.sum(predicted**2) + 1e-12)
        return residuals[:, None], centred[:, None, 1:] / spread

    return compare
