"""Tensor images brought onto one grid (da Silva 2001)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray, scaling
from reportgen.core.checks import Check
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.kernels.threads import ordered_map
from reportgen.models.tensor.fit import TensorFit, as_components, as_matrices, fractional_anisotropy
from reportgen.preprocess.registration.rigid import GOOD_SCORE, RigidFit, register_rigid

LEAST_COVERAGE = 0.8


@dataclass(frozen=True, eq=False)
class TensorImage:
    """A volume of diffusion tensors with its brain mask.

    ``tensors`` (X, Y, Z, 6) are zero outside the boolean ``brain``, which is on their grid.
    """

    tensors: Volume
    brain: Volume

    @staticmethod
    def of(fit: TensorFit) -> "TensorImage":
        return TensorImage(fit.tensors, fit.brain)

    def anisotropy(self) -> Volume:
        return self.brain.with_data(fractional_anisotropy(self.tensors.data).astype(np.float32))

    def within(self, brain: Volume) -> "TensorImage":
        """The image, kept only where another mask on this grid holds too."""
        inside = self.brain.data & brain.data
        tensors = self.tensors.with_data(self.tensors.data * inside[..., None])
        return TensorImage(tensors, brain.with_data(inside))


@dataclass(frozen=True, eq=False)
class Alignment:
    """The rigid registration of a second scan to the first.

    ``coverage`` is the share of the first scan's brain that the second scan's covers.
    """

    fit: RigidFit
    coverage: float

    @property
    def fits(self) -> bool:
        return self.fit.score >= GOOD_SCORE

    def check(self, name: str) -> Check:
        fit = self.fit
        message = (
            f"{name} was moved by {fit.shift_mm:.1f} mm and {fit.angle_deg:.1f}° to fit the first "
            f"scan (score {fit.score:.2f}), and covers {self.coverage:.0%} of its brain."
        )
        if not self.fits:
            message += (
                f" A good fit reaches {GOOD_SCORE:.2f}, so the differences may only show that the "
                "registration failed. Make sure that both scans show one head."
            )
        elif self.coverage < LEAST_COVERAGE:
            message += " Outside that part the scans cannot be compared."
        doubtful = not self.fits or self.coverage < LEAST_COVERAGE
        return Check("scan_registration", "warning" if doubtful else "ok", message)


def tensors_at(tensors: Volume, points: FloatArray) -> FloatArray:
    """The tensors (P, 6) at world ``points`` (P, 3), interpolated linearly."""
    parts = (tensors.with_data(tensors.data[..., k]).interpolate(points) for k in range(6))
    return np.stack(list(parts), axis=-1)


def isotropic_grid(volume: Volume, spacing: float) -> Volume:
    """An empty grid of ``spacing`` mm cubes that covers a volume along its own axes.

    An isotropic volume of that spacing keeps its grid.
    """
    steps = spacing / volume.voxel_sizes
    shape = np.maximum(np.rint(volume.shape / steps), 1).astype(int)
    to_old = scaling(steps, (np.array(volume.shape) - 1 - (shape - 1) * steps) / 2)
    return Volume(np.zeros(tuple(shape), np.uint8), volume.voxel_to_world @ to_old)


def rotated(tensors: FloatArray, rotation: FloatArray) -> FloatArray:
    """The tensors (..., 6) after a rotation (3, 3): R D Rᵀ."""
    return as_components(rotation @ as_matrices(tensors) @ rotation.T)


def resampled(image: TensorImage, onto: Volume, move: FloatArray | None = None) -> TensorImage:
    """A tensor image on the grid of ``onto``, by tricubic interpolation.

    Any rigid ``move`` (4, 4) of the head comes first, and turns its tensors too.
    """
    move = np.eye(4) if move is None else move
    moved = Volume(image.brain.data.astype(np.float32), move @ image.brain.voxel_to_world)
    inside = moved.resampled(onto).data >= 0.5
    voxels = moved.to_voxel(onto.to_world(np.argwhere(inside))).T
    # Zeros round the brain would make the spline ring, so the nearest tensor stands there.
    nearest = ndimage.distance_transform_edt(
        ~image.brain.data, return_distances=False, return_indices=True
    )

    def component(k: int) -> FloatArray:
        filled = image.tensors.data[..., k][tuple(nearest)]
        return ndimage.map_coordinates(filled, voxels, order=3, mode="mirror")

    tensors = np.zeros((*onto.shape, 6), np.float32)
    tensors[inside] = rotated(np.column_stack(list(ordered_map(component, range(6)))), move[:3, :3])
    return TensorImage(onto.with_data(tensors), onto.with_data(inside))


def aligned(
    first: tuple[Scan, TensorFit],
    second: tuple[Scan, TensorFit],
    onto: Volume,
    start: FloatArray | None = None,
) -> tuple[TensorImage, Alignment]:
    """The second scan's tensors on a grid in the first's world.

    The mean weighted images are matched, since the tensors' directions come from those volumes
    and white matter has little contrast in the unweighted ones.
    """
    (scan, fit), (other, other_fit) = first, second
    fixed = [scan.mean_weighted(), scan.mean_b0()]
    rigid = register_rigid(other.mean_weighted(), fixed, fit.brain, start)
    image = resampled(TensorImage.of(other_fit), onto, rigid.moving_to_fixed)
    covered = image.brain.nearest(fit.brain.to_world(np.argwhere(fit.brain.data)))
    return image, Alignment(rigid, float(covered.mean()))
