"""Head motion and eddy currents between the volumes of a diffusion scan.

The volumes of each shell are aligned with one another. Shells differ wholly in contrast, so their
means are then aligned with the unweighted one by mutual information.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import BoolArray, FloatArray, IntArray, transform
from reportgen.core.geometry.rotations import rotation_vector
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.preprocess.motion.alignment import (
    AlignmentSample,
    align_mutual_information,
    mean_of_seen,
)
from reportgen.preprocess.motion.shell import align_shell, eddy_strains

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

    ``poses`` (N, 4, 4) are the head's rigid moves. ``affines`` add the stretch and shear of eddy
    currents, and so take a point of the head to where each volume shows it.
    """

    poses: FloatArray
    affines: FloatArray
    displacement_mm: FloatArray
    """(N,): the root mean square over the brain of the whole move."""
    eddy_mm: FloatArray
    """(N,): that of the stretch and shear alone."""
    rotation_deg: FloatArray
    """(N, 3): the rotation vector, about the world's axes."""


def measure_motion(
    scan: Scan, brain: Volume, phase_axis: FloatArray | None = None
) -> Motion | None:
    """The head's pose and the eddy currents' deformation in each volume.

    It is None where the field of view is too thin, or shows no outline, for a pose to be found.
    """
    inside = brain.to_world(np.argwhere(brain.data))
    thickness = np.sqrt(12 * np.abs(np.linalg.eigvalsh(np.cov(inside.T, ddof=0))[0]))
    if thickness < THINNEST_BRAIN_MM or brain.data.mean() > FULLEST_FIELD:
        return None
    poses, deformations = _poses(scan, brain, eddy_strains(phase_axis))
    return motion_of(poses, deformations @ poses, brain)


def motion_of(poses: FloatArray, affines: FloatArray, brain: Volume) -> Motion:
    """The motion that these moves (N, 4, 4) amount to over a brain."""
    voxels = np.argwhere(brain.data)
    inside = brain.to_world(voxels[:: len(voxels) // 2000 + 1])

    def size_mm(moves: FloatArray) -> FloatArray:
        moved = np.array([transform(move, inside) - inside for move in moves])
        return np.sqrt(np.mean(np.sum(moved**2, axis=2), axis=1))

    deformations = affines @ np.linalg.inv(poses)
    rotations = np.degrees([rotation_vector(pose[:3, :3]) for pose in poses])
    return Motion(poses, affines, size_mm(affines), size_mm(deformations), rotations)


def _poses(scan: Scan, brain: Volume, strains: FloatArray) -> tuple[FloatArray, FloatArray]:
    images, coarse_brain = _coarse(scan, brain)
    near = ndimage.binary_dilation(coarse_brain.data, iterations=2)
    sample = AlignmentSample(images, coarse_brain.world_to_voxel, _scattered(coarse_brain, near))
    poses, deformations = np.tile(np.eye(4), (2, len(images), 1, 1))

    def aligned_mean(volumes: IntArray) -> FloatArray:
        directions = scan.gradients.directions[volumes]
        poses[volumes], deformations[volumes] = align_shell(sample, volumes, directions, strains)
        everywhere = replace(sample, points=coarse_brain.to_world(np.argwhere(near)))
        mean = np.full(near.shape, np.nan, np.float32)
        mean[near] = mean_of_seen(everywhere.sample(volumes, deformations @ poses)[0])
        return mean

    unweighted = np.flatnonzero(~scan.gradients.weighted)
    fixed = aligned_mean(unweighted)
    for shell in scan.gradients.shells().values():
        means = replace(sample, images=np.stack([fixed, aligned_mean(shell)]))
        apart = np.abs(shell[:, None] - unweighted)
        own, other = np.unravel_index(apart.argmin(), apart.shape)
        if_still = np.linalg.inv(poses[shell[own]]) @ poses[unweighted[other]]
        poses[shell] = poses[shell] @ _shell_pose(means, coarse_brain, if_still)
    poses = poses @ np.linalg.inv(poses[unweighted[0]])
    poses[unweighted[0]] = np.eye(4)
    return poses, deformations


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
