"""Rigid alignment of smoothed images at a sample of points.

A pose (4, 4) takes a point of the head to where an image shows it, in world mm.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.geometry.rotations import rotation_matrix
from reportgen.kernels.jit import kernel
from reportgen.kernels.vectors import mapped, vector_at

_SETTLED_MM = 0.02
MOST_STEPS = 40
_BINS = 48


@dataclass(frozen=True, eq=False)
class AlignmentSample:
    """Smoothed ``images`` (N, X, Y, Z), and the world ``points`` (P, 3) where they are compared."""

    images: FloatArray
    world_to_voxel: FloatArray
    points: FloatArray

    def sample(
        self, volumes: IntArray, poses: FloatArray | Mapping[int, FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """The values (V, P) of ``volumes`` in their poses, and their mean's Jacobian (P, 6).

        The Jacobian is the change with the pose. Values are NaN outside the image.
        """
        values = np.empty((len(volumes), len(self.points)), np.float32)
        slopes = np.zeros_like(self.points)
        for row, volume in zip(values, volumes, strict=True):
            _sample(
                self.images[volume], self.world_to_voxel @ poses[volume], self.points, row, slopes
            )
        slopes /= np.maximum(np.isfinite(values).sum(axis=0), 1)[:, None]
        arms = self.points - self.points.mean(axis=0)
        return values, np.hstack([slopes, np.cross(arms, slopes)])

    @property
    def arms(self) -> FloatArray:
        """The points (P, 3), from their centre."""
        return self.points - self.points.mean(axis=0)

    def moves(self, steps: FloatArray) -> FloatArray:
        """Shifts and rotation vectors (V, 6) about the points' centre, as matrices (V, 4, 4)."""
        centre = self.points.mean(axis=0)
        moves = np.tile(np.eye(4), (len(steps), 1, 1))
        moves[:, :3, :3] = [rotation_matrix(step[3:]) for step in steps]
        moves[:, :3, 3] = centre + steps[:, :3] - moves[:, :3, :3] @ centre
        return moves


def mean_of_seen(values: FloatArray) -> FloatArray:
    """The mean over volumes of the values that are there; NaN where under half are."""
    seen = np.isfinite(values).sum(axis=0)
    return np.where(
        2 * seen >= len(values), np.nansum(values, axis=0) / np.maximum(seen, 1), np.nan
    )


def align_mutual_information(probe: AlignmentSample, pose: FloatArray) -> tuple[FloatArray, float]:
    """The pose of image 1 with most mutual information with image 0, and that information.

    ``pose`` is the first guess.
    """
    poses = np.stack([np.eye(4), pose])
    fixed = probe.sample(np.array([0]), poses)[0][0]
    information = 0.0
    for _ in range(MOST_STEPS):
        (moving,), slopes = probe.sample(np.array([1]), poses)
        seen = np.isfinite(moving + fixed)
        if seen.sum() < _BINS**2 / 8:
            return pose, 0.0
        information, growth = _mutual_information(fixed[seen], moving[seen])
        scores = growth[:, None] * slopes[seen]
        # The outer product of the scores stands in for the curvature (Berndt et al. 1974).
        step = solve_damped((scores.T @ scores)[None], scores.sum(axis=0)[None])
        poses[1] = poses[1] @ probe.moves(step)[0]
        if settled(step):
            break
    return poses[1], information


def _mutual_information(fixed: FloatArray, moving: FloatArray) -> tuple[float, FloatArray]:
    """The information in nats, and how fast each point's share grows with its moving value."""
    widths = [np.quantile(v, 0.995) / (_BINS - 1) + 1e-30 for v in (fixed, moving)]
    bins = np.minimum([fixed / widths[0], moving / widths[1]], _BINS - 1)
    cells = np.rint(bins).astype(int)
    counts = np.bincount(cells[0] * _BINS + cells[1], minlength=_BINS**2).reshape(_BINS, _BINS)
    joint = ndimage.gaussian_filter(counts.astype(float), 1.0) + 0.05
    joint /= joint.sum()
    pointwise = np.log(joint / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True))
    growth = ndimage.map_coordinates(np.gradient(pointwise, axis=1), bins, order=1) / widths[1]
    return float(np.sum(joint * pointwise)), growth


def solve_damped(normals: FloatArray, moments: FloatArray) -> FloatArray:
    """Least-squares steps, of zero along whatever the data leave free."""
    normals = normals.astype(float)
    damping = (1e-6 * normals + 1e-12) * np.eye(normals.shape[-1])
    return np.linalg.solve(normals + damping, moments[..., None])[..., 0]


def settled(steps: FloatArray) -> bool:
    """A rotation is taken at 60 mm from the centre."""
    return bool(np.abs(steps * [1, 1, 1, 60, 60, 60]).max() < _SETTLED_MM)


@kernel
def _sample(
    image: FloatArray,
    to_voxel: FloatArray,
    points: FloatArray,
    values: FloatArray,
    slopes: FloatArray,
) -> None:
    """Trilinear ``values`` at the points. The image's gradient by them is added to ``slopes``."""
    (nx, ny, nz), flat = image.shape, image.ravel()
    for p in range(len(points)):
        x, y, z = mapped(to_voxel, vector_at(points, p))
        if not (0 <= x < nx - 1 and 0 <= y < ny - 1 and 0 <= z < nz - 1):
            values[p] = np.nan
            continue
        i, j, k = int(x), int(y), int(z)
        x, y, z = x - i, y - j, z - k
        value = dx = dy = dz = 0.0
        for di in range(2):
            for dj in range(2):
                cell = ((i + di) * ny + j + dj) * nz + k
                low, high = flat[np.uint64(cell)], flat[np.uint64(cell + 1)]
                wx, wy = (x if di else 1 - x), (y if dj else 1 - y)
                along = low + z * (high - low)
                value += wx * wy * along
                dx += (2 * di - 1) * wy * along
                dy += (2 * dj - 1) * wx * along
                dz += wx * wy * (high - low)
        values[p] = value
        for n in range(3):
            slopes[p, n] += dx * to_voxel[0, n] + dy * to_voxel[1, n] + dz * to_voxel[2, n]
