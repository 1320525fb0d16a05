"""Puts known distortion, eddy currents and head motion into a scan."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from reportgen.core.arrays import FloatArray, scaling, transform
from reportgen.core.region import Mask
from reportgen.core.scan import Gradients, Scan
from reportgen.core.volume import Volume

_SINUSES = (
    ((0, 0.62, -0.35), 22.0, 1.0),
    ((-0.7, 0, -0.6), 17.0, -0.6),
    ((0.7, 0, -0.6), 17.0, -0.6),
)
"""Each one's place in half-widths of the brain, its width in mm and its strength."""


def susceptibility_field(brain: Volume, peak_mm: float) -> Volume:
    """Shifts like a head's: largest over the frontal sinus, opposite over the ears, median zero."""
    low, high = Mask(brain).bounds()
    points = brain.centres() - (low + high) / 2
    shifts = 0.12 * (points[..., 2] / 70) ** 2 - 0.1 * points[..., 1] * points[..., 2] / 70**2
    for place, width_mm, strength in _SINUSES:
        squared = np.sum((points - np.multiply(place, (high - low) / 2)) ** 2, axis=-1)
        shifts += strength * np.exp(-squared / (2 * width_mm**2))
    return brain.with_data(peak_mm * (shifts - np.median(shifts[brain.data])))


def random_moves(
    gradients: Gradients,
    centre: FloatArray,
    phase: FloatArray,
    motion_mm: float,
    eddy_mm: float,
    seed: int,
) -> tuple[FloatArray, FloatArray]:
    """Rigid poses (N, 4, 4) of a drifting head, and the same with eddy currents along ``phase``.

    The head ends about ``motion_mm`` from its start, and turns by as many degrees. ``eddy_mm`` is
    the size of the shift, and of the stretch and shear 60 mm from the centre.
    """
    random, count = np.random.default_rng(seed), len(gradients)
    walk = np.cumsum(random.normal(0, motion_mm / np.sqrt(3 * count), (count, 6)), axis=0)
    walk -= walk[0]
    poses, eddies = np.tile(np.eye(4), (2, count, 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(walk[:, 3:], degrees=True).as_matrix()
    poses[:, :3, 3] = walk[:, :3]
    strength = gradients.directions * np.sqrt(gradients.bvals / gradients.bvals.max())[:, None]
    terms = eddy_mm * strength @ random.normal(size=(3, 4)) / [60, 60, 60, 1]
    eddies[:, :3] += phase[:, None] * terms[:, None, :]
    there, back = scaling(1, centre), scaling(1, -centre)
    return there @ poses @ back, there @ eddies @ poses @ back


def with_artefacts(
    scan: Scan,
    shifts_mm: Volume,
    phase: FloatArray,
    moves: tuple[FloatArray, FloatArray] | None = None,
) -> Scan:
    """The scan with volume n showing the point p at ``affines[n]`` p + shift × ``phase``.

    ``moves`` are the poses and those affines. Signal piles up where it is squeezed. The gradients
    are those that a scanner would have applied for the moved head to give this signal.
    """
    grid, count = scan.signal, len(scan.gradients)
    poses, affines = np.tile(np.eye(4), (2, count, 1, 1)) if moves is None else moves
    slope = (
        np.moveaxis(np.gradient(shifts_mm.data), 0, -1) @ shifts_mm.world_to_voxel[:3, :3] @ phase
    )
    shown = grid.centres()
    shift: FloatArray = np.zeros(grid.shape)

    def read(values: FloatArray, on: Volume, points: FloatArray, order: int) -> FloatArray:
        voxels = np.moveaxis(on.to_voxel(points), -1, 0)
        return ndimage.map_coordinates(values, voxels, order=order, mode="nearest")

    data = np.empty_like(grid.data)
    for volume, affine in enumerate(affines):
        for _ in range(3 if volume else 10):  # each volume starts from the one before
            true = transform(np.linalg.inv(affine), shown - shift[..., None] * phase)
            shift = read(shifts_mm.data, shifts_mm, true, 1)
        stretch = np.linalg.det(affine[:3, :3]) * (1 + read(slope, shifts_mm, true, 1))
        data[..., volume] = np.maximum(read(grid.data[..., volume], grid, true, 3), 0) / stretch
    directions = np.einsum("nij,nj->ni", poses[:, :3, :3], scan.gradients.directions)
    return Scan(grid.with_data(data), Gradients(scan.gradients.bvals, directions))
