"""The working grid of a distortion fit: columns of voxels along the phase axis.

The phase axis is the grid's last. Shifts are in mm and lie on the faces between a column's voxels,
so that each voxel has a shift, their mean, and a stretch, their difference (Ruthotto 2012).
"""

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray, scaling, unit
from reportgen.core.volume import Volume
from reportgen.preprocess.registration.matching import sample

_BORDER_MM = 14.0


def column_grid(brain: Volume, axis: int, spacing_mm: float) -> Volume:
    """An empty grid round the brain, along the scan's own axes with ``axis`` last."""
    (block,) = ndimage.find_objects(brain.data.view(np.uint8))
    sizes, order = brain.voxel_sizes, [*(a for a in range(3) if a != axis), axis]
    border = np.ceil(_BORDER_MM / sizes)
    first = np.maximum([side.start for side in block] - border, 0)
    last = np.minimum([side.stop - 1 for side in block] + border, np.array(brain.shape) - 1)
    steps = np.where(spacing_mm > 1.1 * sizes, spacing_mm / sizes, 1)
    shape = np.floor((last - first) / steps + 1e-6).astype(int) + 1
    to_world = brain.voxel_to_world @ scaling(steps, first)
    return Volume(np.zeros(tuple(shape[order]), np.uint8), to_world[:, [*order, 3]])


def phase_direction(grid: Volume) -> FloatArray:
    """The unit vector along a grid's columns."""
    return unit(grid.voxel_to_world[:3, 2])


def at_voxels(shifts: FloatArray) -> FloatArray:
    """Each voxel's shift, from those of its faces."""
    return (shifts[..., 1:] + shifts[..., :-1]) / 2


def on_faces(field: Volume | None, grid: Volume) -> FloatArray:
    """A field of shifts, sampled on the faces of another grid's columns. No field gives zeros."""
    x, y, z = grid.shape
    faces = Volume(np.zeros((x, y, z + 1), bool), grid.voxel_to_world @ scaling(1, (0, 0, -0.5)))
    return sample(field, faces.centres()) if field else np.zeros(faces.shape)


def as_field(shifts: FloatArray, grid: Volume) -> Volume:
    """The shifts on a grid's faces, as a volume that can be sampled anywhere."""
    return Volume(shifts.astype(np.float32), grid.voxel_to_world @ scaling(1, (0, 0, -0.5)))
