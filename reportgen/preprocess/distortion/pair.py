"""The distortion that reconciles scans of opposite phase encoding (Chang and Fitzpatrick 1992).

With the shift u along the phase axis, I₊(x + u)(1 + u′) = g I₋(M x − u)(1 − u′). M is the head's
move between the two. g is a gain that may differ from column to column, since signal stays in its
column, and from tissue to tissue, since the echo times may differ. A move along the phase axis
is fitted as a constant shift, which the images cannot tell it from, and is shared out at the end.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray, scaling, transform
from reportgen.core.geometry.morphology import masked_blur
from reportgen.core.region import Mask
from reportgen.core.volume import Volume
from reportgen.preprocess.distortion.columns import (
    as_field,
    at_voxels,
    column_grid,
    on_faces,
    phase_direction,
)
from reportgen.preprocess.distortion.field import Distortion, constant_shift
from reportgen.preprocess.distortion.solver import Linearised, gauss_newton_step
from reportgen.preprocess.registration.matching import (
    blurred,
    in_view,
    rigid_move,
    sample,
    with_gradients,
)

_LEVELS = (10.0, 6.0, 6), (6.0, 3.0, 6), (3.0, 1.5, 4), (3.0, 0.0, 3)
"""The spacing of voxels and the blur in mm, and the number of steps."""

STIFFNESS = 0.25
_GAIN_MM, _DETAIL_MM = 20.0, 6.0


@dataclass(frozen=True, eq=False)
class PairFit:
    """``move`` (4, 4) takes a point of the head in the first scan's world to the second's.

    ``before`` and ``after`` are the two images' correlation in the brain, and ``before`` allows
    for the move. ``detail`` is that of their sulci and ventricles after correction. ``covered`` is
    the share of the brain that both show.
    """

    distortion: Distortion
    move: FloatArray
    before: float
    after: float
    detail: float
    covered: float


def fit_pair(
    first: Volume,
    second: Volume,
    brain: Volume,
    axis: int,
    ratio: float = 1.0,
    levels: int = len(_LEVELS),
) -> PairFit:
    """The distortion of the ``first`` of two unweighted images, along one axis of its grid.

    The second is shifted the other way by ``ratio`` times as much, as its readout time is longer.
    """
    images = [image.with_data(image.data / _level(image, brain)) for image in (first, second)]
    centre = Mask(brain).centroid()
    move: FloatArray = np.eye(4)
    field = None
    for spacing_mm, blur_mm, steps in _LEVELS[:levels]:
        grid = column_grid(brain, axis, spacing_mm)
        ours, theirs = (with_gradients(blurred([image], blur_mm, blur_mm)) for image in images)
        shifts = on_faces(field, grid)
        across = np.linalg.svd(phase_direction(grid)[None])[2][1:]
        for _ in range(steps):
            model, _ = _linearised(ours, theirs, grid, shifts, move, across, centre, ratio)
            shifts, step = gauss_newton_step(model, shifts, grid.voxel_sizes, STIFFNESS)
            move = move @ rigid_move(np.r_[step[:2] @ across, step[2:]], centre)
        field = as_field(shifts, grid)
    assert field
    points, direction = grid.centres(), phase_direction(grid)
    inside = brain.nearest(points)
    both = inside & (in_view(theirs, transform(move, points)) > 0.25)
    median = float(np.median(at_voxels(shifts)[inside]))
    still, corrected = (
        _linearised(ours, theirs, grid, own, move, across, centre, ratio)[1]
        for own in (np.full_like(shifts, median), shifts)
    )
    details = [i - masked_blur(i, both, _DETAIL_MM / grid.voxel_sizes) for i in corrected]
    before, after, detail = (_correlation(a[both], b[both]) for a, b in (still, corrected, details))
    moved = median - constant_shift(median, move, centre, direction, 1 / (1 + ratio))
    move = scaling(1, -ratio * moved * direction) @ move @ scaling(1, -moved * direction)
    distortion = Distortion(field, direction, "reverse").less(moved)
    return PairFit(distortion, move, before, after, detail, both.sum() / inside.sum())


def _correlation(a: FloatArray, b: FloatArray) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if len(a) > 1 and a.std() and b.std() else 0.0


def likeliest_axis(first: Volume, second: Volume, brain: Volume) -> int:
    """The axis of the first image's grid along which a shift best reconciles the two."""
    return int(
        np.argmax([fit_pair(first, second, brain, axis, levels=2).after for axis in range(3)])
    )


def _level(image: Volume, brain: Volume) -> np.float32:
    values = image.nearest(brain.to_world(np.argwhere(brain.data)[::7]))
    return np.float32(values.mean() or 1)


def _linearised(
    ours: Volume,
    theirs: Volume,
    grid: Volume,
    shifts: FloatArray,
    move: FloatArray,
    across: FloatArray,
    centre: FloatArray,
    ratio: float,
) -> tuple[Linearised, tuple[FloatArray, FloatArray]]:
    """The mismatch of the two corrected images, and those images."""
    points, direction = grid.centres(), phase_direction(grid)
    shift, stretch = at_voxels(shifts)[..., None] * direction, np.diff(shifts) / grid.voxel_sizes[2]
    there = transform(move, points) - ratio * shift
    plus, minus = sample(ours, points + shift)[..., 0, :], sample(theirs, there)[..., 0, :]
    first, second = plus[..., 0] * (1 + stretch), minus[..., 0] * (1 - ratio * stretch)
    seen = in_view(ours, points + shift) * in_view(theirs, there)
    contrast = _contrast_gain(first, second, seen)
    second, minus = second * contrast, minus * contrast[..., None]
    sums = (
        ndimage.gaussian_filter((i * seen).sum(axis=2), _GAIN_MM / grid.voxel_sizes[:2])
        for i in (first, second)
    )
    gain = np.divide(*(total + 1e-3 for total in sums))[..., None]
    second, minus = second * gain, minus * gain[..., None]
    residuals = first - second
    # Fluid is several times as bright as tissue, and pulsates. It must not outvote the tissue.
    weights = (
        seen / np.sqrt(0.5 + (first + second).clip(0) / 4) / (1 + (residuals / 0.5) ** 2) ** 0.25
    )
    slopes = minus[..., 1:] * (1 - ratio * stretch)[..., None]
    by_shift = plus[..., 1:] @ direction * (1 + stretch) + ratio * slopes @ direction
    slopes = slopes @ move[:3, :3]
    by_move = -np.concatenate([slopes @ across.T, np.cross(points - centre, slopes)], axis=-1)
    parts = residuals, by_shift, plus[..., 0] + ratio * minus[..., 0], np.moveaxis(by_move, -1, 0)
    return Linearised(*(part * weights for part in parts)), (first, second)


def _contrast_gain(first: FloatArray, second: FloatArray, seen: FloatArray) -> FloatArray:
    """For each voxel, the gain that gives the second image the first's spread of brightness."""
    tissue = (seen > 0.5) & (first > 0.3) & (second > 0.3)
    if tissue.sum() < 100:
        return np.ones(first.shape)
    ours, theirs = (np.quantile(image[tissue], (0.1, 0.5, 0.9, 0.99)) for image in (first, second))
    return np.interp(second, theirs, ours / theirs)
