"""The distortion that makes a diffusion scan agree with an undistorted image of the same head.

A quadratic in the scan's own images imitates the anatomical image, whatever its contrast (after
Bhushan 2015). A smooth shift along the phase axis and the head's rigid pose are then fitted
together, and the imitation is renewed at each step. The brain's rim has no say, since the skull and
scalp beside it look nothing alike in the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, box_corners, scaling, transform
from reportgen.core.geometry.morphology import eroded, masked_blur
from reportgen.core.region import Mask
from reportgen.core.volume import Volume
from reportgen.preprocess.distortion.columns import (
    as_field,
    at_voxels,
    column_grid,
    on_faces,
    phase_direction,
)
from reportgen.preprocess.distortion.field import Distortion
from reportgen.preprocess.distortion.solver import Linearised, gauss_newton_step
from reportgen.preprocess.registration.matching import (
    blurred,
    in_view,
    rigid_move,
    sample,
    with_gradients,
)
from reportgen.preprocess.registration.rigid import quadratic_terms

_LEVELS = (7.0, 4.0, 5), (4.5, 2.5, 5), (3.0, 1.5, 4)
"""The spacing of voxels and the blur in mm, and the number of steps."""

STIFFNESS = 1.0
_SHADING_MM = 15.0
_RIM_MM = 3.0


@dataclass(frozen=True, eq=False)
class AnatomyFit:
    """``to_scan`` (4, 4) takes the anatomical image's world to the corrected scan's."""

    distortion: Distortion
    to_scan: FloatArray


def fit_anatomy(
    images: Sequence[Volume],
    brain: Volume,
    anatomy: Volume,
    to_scan: FloatArray,
    axis: int,
    ignored: BoolArray,
    moves: bool = True,
) -> AnatomyFit:
    """The distortion of a scan's ``images`` along one axis of their grid.

    ``to_scan`` is a first guess at the pose, which is kept if the anatomy never ``moves``. The
    scan's ``ignored`` voxels, such as a lesion's, have no say.
    """
    sizes, centre = brain.voxel_sizes, Mask(brain).centroid()
    trusted = eroded(brain.data, _RIM_MM, sizes) & ~ignored
    weights = brain.with_data(trusted.astype(np.float32))
    to_anatomy: FloatArray = np.linalg.inv(to_scan)
    field = None
    small = blurred([anatomy.part(anatomy.block_around(*_bounds(brain, to_anatomy)))], 0.9, 2.0)
    anatomy = small.with_data(small.data[..., 0])
    for spacing_mm, blur_mm, steps in _LEVELS:
        grid = column_grid(brain, axis, spacing_mm)
        seen = Volume(brain.data, to_anatomy @ brain.voxel_to_world)
        own = _contrast(images, brain, blur_mm, 0.7 * blur_mm)
        target = with_gradients(_contrast([anatomy], seen, blur_mm, blur_mm))
        shifts = on_faces(field, grid)
        for _ in range(steps):
            model = _linearised(own, target, weights, grid, shifts, to_anatomy, centre)
            model = model if moves else replace(model, by_others=model.by_others[:0])
            shifts, step = gauss_newton_step(model, shifts, grid.voxel_sizes, STIFFNESS)
            if moves:
                # A constant shift looks like a move, and the scanner tunes the median to zero.
                middle = np.median(at_voxels(shifts)[brain.nearest(grid.centres())])
                shifts -= middle
                to_anatomy = (
                    to_anatomy
                    @ rigid_move(step, centre)
                    @ scaling(1, -middle * phase_direction(grid))
                )
        field = as_field(shifts, grid)
    assert field
    distortion = Distortion(field, phase_direction(grid), "anatomy")
    return AnatomyFit(distortion, np.linalg.inv(to_anatomy))


def _contrast(images: Sequence[Volume], brain: Volume, blur_mm: float, spacing_mm: float) -> Volume:
    """Each image (X, Y, Z, C) over its local mean in the brain, to take out the coils' shading."""
    level = blurred(images, blur_mm, spacing_mm)
    coarse = blurred(images, 3.0, 6.0)
    inside = brain.resampled(coarse, 0).data
    shading = [
        coarse.with_data(masked_blur(image, inside, _SHADING_MM / coarse.voxel_sizes))
        for image in np.moveaxis(coarse.data, -1, 0)
    ]
    local = np.stack([own.resampled(level).data for own in shading], axis=-1)
    floor = 0.2 * np.abs(coarse.data[inside]).mean(axis=0) + 1e-30
    return level.with_data((level.data / (np.abs(local) + floor)).astype(np.float32))


def _bounds(brain: Volume, to_anatomy: FloatArray) -> tuple[FloatArray, FloatArray]:
    corners = transform(to_anatomy, box_corners(*Mask(brain).bounds()))
    return corners.min(axis=0) - 20, corners.max(axis=0) + 20


def _linearised(
    own: Volume,
    target: Volume,
    trusted: Volume,
    grid: Volume,
    shifts: FloatArray,
    to_anatomy: FloatArray,
    centre: FloatArray,
) -> Linearised:
    """The mismatch between the anatomy and the corrected scan's imitation of it."""
    direction, everywhere = phase_direction(grid), grid.centres()
    shown = everywhere + at_voxels(shifts)[..., None] * direction
    weights = sample(trusted, shown) * in_view(own, shown)
    used = weights > 0.05
    points, there = everywhere[used], transform(to_anatomy, everywhere[used])
    weights, found = weights[used] * in_view(target, there), sample(target, there)[:, 0]
    terms = quadratic_terms(sample(own, shown[used]))
    gram = np.einsum("nk,nl->kl", terms * weights[:, None], terms) + 1e-6 * np.eye(terms.shape[1])
    imitation = np.einsum(
        "nk,k->n", terms, np.linalg.solve(gram, np.einsum("nk,n->k", terms, weights * found[:, 0]))
    )
    residuals = imitation - found[:, 0]
    spread = np.sqrt(np.average(residuals**2, weights=weights)) + 1e-9
    scale = np.sqrt(weights / (1 + (residuals / (2 * spread)) ** 2)) / (found[:, 0].std() + 1e-9)
    # Once aligned, the imitation has the anatomy's slopes, which are far less noisy than its own.
    slopes = found[:, 1:] @ to_anatomy[:3, :3]
    parts = np.zeros((9, *grid.shape), np.float32)
    parts[0, used], parts[1, used] = residuals * scale, slopes @ direction * scale
    parts[3:, used] = -np.c_[slopes, np.cross(points - centre, slopes)].T * scale
    return Linearised(parts[0], parts[1], parts[2], parts[3:])
