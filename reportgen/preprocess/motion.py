"""Rigid head motion between the volumes of a diffusion scan.

The volumes of a shell are aligned with their mean by least squares. Shells differ wholly in
contrast, so their means are then aligned with the unweighted one by mutual information.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import BoolArray, FloatArray, IntArray, transform
from reportgen.core.checks import Check
from reportgen.core.geometry.rotations import rotation_vector
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.preprocess.volume_alignment import (
    AlignmentSample,
    align_least_squares,
    align_mutual_information,
    mean_of_seen,
)

MOTION_WARNING_MM = 2.0
THINNEST_BRAIN_MM = 30.0
FULLEST_FIELD = 0.9
"""A brain that fills more of the field of view shows too little of its outline."""

_WORKING_MM = 3.5
_SMOOTHING_MM = 2.0
_DETAIL_MM = 5.0
_RIM_MM = 8.0
_POINTS = 16_000


@dataclass(frozen=True, eq=False)
class Motion:
    """Where the head was in each volume, relative to the first unweighted one.

    ``poses`` (N, 4, 4) take a point of the head from there to where each volume shows it.
    ``displacement_mm`` (N,) is the root mean square of that move over the brain.
    """

    poses: FloatArray
    displacement_mm: FloatArray
    rotation_deg: FloatArray
    """(N, 3): the rotation vector, about the world's axes."""


def measure_motion(scan: Scan, brain: Volume) -> Motion | None:
    """The head's rigid pose in each volume.

    It is None where the field of view is too thin, or shows no outline, for a pose to be found.
    """
    inside = brain.to_world(np.argwhere(brain.data))
    thickness = np.sqrt(12 * np.abs(np.linalg.eigvalsh(np.cov(inside.T, ddof=0))[0]))
    if thickness < THINNEST_BRAIN_MM or brain.data.mean() > FULLEST_FIELD:
        return None
    poses = _poses(scan, brain)
    inside = inside[:: len(inside) // 2000 + 1]
    moved = np.array([transform(pose, inside) - inside for pose in poses])
    return Motion(
        poses,
        np.sqrt(np.mean(np.sum(moved**2, axis=2), axis=1)),
        np.degrees([rotation_vector(pose[:3, :3]) for pose in poses]),
    )


def _poses(scan: Scan, brain: Volume) -> FloatArray:
    images, coarse_brain = _coarse(scan, brain)
    near = ndimage.binary_dilation(coarse_brain.data, iterations=2)
    probe = AlignmentSample(images, coarse_brain.world_to_voxel, _scattered(coarse_brain, near))
    poses = np.tile(np.eye(4), (len(images), 1, 1))

    def aligned_mean(volumes: IntArray) -> FloatArray:
        align_least_squares(probe, volumes, poses)
        everywhere = replace(probe, points=coarse_brain.to_world(np.argwhere(near)))
        mean = np.full(near.shape, np.nan, np.float32)
        mean[near] = mean_of_seen(everywhere.sample(volumes, poses)[0])
        return mean

    unweighted = np.flatnonzero(~scan.gradients.weighted)
    fixed = aligned_mean(unweighted)
    for shell in scan.gradients.shells().values():
        means = replace(probe, images=np.stack([fixed, aligned_mean(shell)]))
        apart = np.abs(shell[:, None] - unweighted)
        own, other = np.unravel_index(apart.argmin(), apart.shape)
        if_still = np.linalg.inv(poses[shell[own]]) @ poses[unweighted[other]]
        poses[shell] = poses[shell] @ _shell_pose(means, coarse_brain, if_still)
    poses = poses @ np.linalg.inv(poses[unweighted[0]])
    poses[unweighted[0]] = np.eye(4)
    return poses


def _shell_pose(means: AlignmentSample, brain: Volume, if_still: FloatArray) -> FloatArray:
    """The pose of a shell's mean against the unweighted mean.

    Fluid over the top of the brain shows in the unweighted image alone, so matching outlines is
    wrong by up to 4 mm in a head that lay still. That is only one first guess, for large moves;
    the other is that the head lay still between neighbouring volumes. The ventricles and sulci
    decide.
    """
    depth = ndimage.distance_transform_edt(brain.data, brain.voxel_sizes)
    deep = depth >= min(_RIM_MM, depth.max() / 2)
    details = np.stack([_detail(image, brain.voxel_sizes) for image in means.images])
    inner = replace(means, images=details, points=_scattered(brain, deep))
    guesses = if_still, align_mutual_information(means, if_still)[0]
    return max(
        (align_mutual_information(inner, guess) for guess in guesses), key=lambda fit: fit[1]
    )[0]


def _detail(image: FloatArray, sizes: FloatArray) -> FloatArray:
    """The image over its local mean, which takes out the coils' shading. NaN stays NaN."""
    total, share = (
        ndimage.gaussian_filter(values, _DETAIL_MM / sizes, output=np.float32, truncate=3)
        for values in (np.nan_to_num(image), np.isfinite(image) * 1.0)
    )
    return image * share / np.maximum(total, 1e-20)


def _coarse(scan: Scan, brain: Volume) -> tuple[FloatArray, Volume]:
    """The volumes (N, X, Y, Z), smoothed and in larger voxels, and the brain on their grid."""
    factors = np.maximum(np.rint(_WORKING_MM / brain.voxel_sizes), 1).astype(int)
    shape = np.array(brain.shape) // factors
    coarse = np.zeros((*shape, len(scan.gradients)), np.float32)
    for offset in np.ndindex(*factors):
        block = (slice(o, n * f, f) for o, n, f in zip(offset, shape, factors, strict=True))
        coarse += scan.signal.data[tuple(block)]
    grid = brain.regridded(coarse, factors)
    images = np.ascontiguousarray(np.moveaxis(coarse, 3, 0))
    images = ndimage.gaussian_filter(
        images, _SMOOTHING_MM / grid.voxel_sizes, mode="nearest", truncate=3, axes=(1, 2, 3)
    )
    return images, brain.resampled(grid, order=0)


def _scattered(grid: Volume, where: BoolArray) -> FloatArray:
    """Points off the grid see the same blur from interpolation in every pose."""
    random, voxels = np.random.default_rng(0), np.argwhere(where)
    chosen = voxels[np.linspace(0, len(voxels) - 1, _POINTS).astype(int)]
    return grid.to_world(chosen + random.uniform(-0.5, 0.5, chosen.shape))


def check_motion(motion: Motion | None, corrected: bool) -> Check:
    """The check on head motion: how far the head moved, and whether that was corrected."""
    if motion is None:
        message = (
            "Head motion was not measured, since the field of view shows too little of the "
            "head's outline."
        )
        if corrected:
            return Check("head_motion", "warning", f"{message} It was not corrected either.")
        return Check("head_motion", "note", message)
    worst = int(motion.displacement_mm.argmax())
    message = (
        f"The head moved by up to {motion.displacement_mm[worst]:.1f} mm (in volume {worst + 1}), "
        f"and turned by up to {np.linalg.norm(motion.rotation_deg, axis=1).max():.1f}°"
    )
    if corrected:
        message += (
            ". Each volume was moved back, and its gradient turned with it. Resampling smooths "
            "the noise, which can make the intervals too narrow."
        )
        return Check("head_motion", "note", message)
    message += f" (the warning level is {MOTION_WARNING_MM:g} mm)."
    if round(motion.displacement_mm[worst], 1) <= MOTION_WARNING_MM:
        return Check("head_motion", "ok", message)
    message += (
        " Eddy currents can shift volumes in the same way, and either blurs the tracts' edges. "
        "To correct it, set [scan] motion_correction = true or give --motion-correction."
    )
    return Check("head_motion", "warning", message)
