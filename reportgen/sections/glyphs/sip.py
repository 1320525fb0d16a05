"""The shape inclusion probability, SIP: the share of an ensemble's shapes that hold a point.

Every shape is star-shaped, so along each direction the SIP only falls, and its level at p lies at
the (1 - p) quantile of the members' radii. No voxel grid is needed (Jiao 2012 used 200³).
"""

from collections.abc import Sequence

import numpy as np

from reportgen.core.arrays import FloatArray, scaling
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.volume import Volume
from reportgen.kernels.threads import in_chunks
from reportgen.models.odf.fit import COEFFICIENTS, basis
from reportgen.sections.glyphs.shapes import Shapes

CERTAIN, TYPICAL, ANY = 0.95, 0.5, 0.0
"""Levels. The last is the envelope of all members."""

DIRECTIONS = 600
"""Spiral axes over which a volume is summed."""

RISK = 0.01
"""The chance that the error bound is exceeded."""

_FINE_DIRECTIONS = 4000


def level_radii(shapes: Shapes, levels: Sequence[float], directions: int) -> FloatArray:
    """The radii (levels, directions) out to which at least each share of the members reach."""
    radii = shapes.radii(directions)
    radii.sort(axis=1)
    count = radii.shape[1]
    needed = np.maximum(np.ceil(np.multiply(levels, count) - 1e-9).astype(int), 1)
    return radii[:, count - needed].T


def enclosed_volume(radii: FloatArray) -> FloatArray:
    """The volume (...) inside ``radii`` (..., directions), on directions of equal area."""
    return 4 / 3 * np.pi * np.mean(radii.astype(np.float64) ** 3, axis=-1)


def certain_volume_ratio(shapes: Shapes, directions: int = DIRECTIONS) -> float:
    """The volume inside the 95% level over that inside the 50% level. NaN if that is empty."""
    certain, typical = enclosed_volume(level_radii(shapes, (CERTAIN, TYPICAL), directions))
    return float(certain / typical) if typical > 0 else np.nan


def error_bound(members: int, parameters: int = COEFFICIENTS, risk: float = RISK) -> float:
    """How far the SIP of a finite ensemble may be, anywhere, from that of an endless one."""
    return float(np.sqrt((parameters + np.log(1 / risk)) / (2 * members)))


def sip_volume(shapes: Shapes, size: int, centre: FloatArray, width_mm: float) -> Volume:
    """The SIP on a cube of ``size``³ along the world axes, which the largest member just fills."""
    steps = (2 * np.arange(size) + 1) / size - 1
    # Shapes are symmetric, and the second half of the cube in C order mirrors the first.
    half = (size**3 + 1) // 2
    reach = float(shapes.radii(_FINE_DIRECTIONS).max())
    shares = np.zeros(size**3, np.float32)

    def count(part: slice) -> None:
        flat = np.arange(part.start, part.stop)
        points = steps[np.column_stack(np.unravel_index(flat, (size,) * 3))]
        distances = np.linalg.norm(points, axis=1, keepdims=True)
        near = (distances[:, 0] <= 1) & (distances[:, 0] > 1e-9)
        held = shapes.radii(points[near] / distances[near]) >= reach * distances[near]
        shares[flat[near]] = np.count_nonzero(held, axis=1) / len(shapes.members)
        shares[flat[distances[:, 0] <= 1e-9]] = 1

    in_chunks(count, half, max(1, 4_000_000 // len(shapes.members)))
    shares[-half:] = shares[:half][::-1].copy()
    voxel_to_world = scaling(width_mm / size, centre + steps[0] * width_mm / 2)
    return Volume(shares.reshape((size,) * 3), voxel_to_world)


def principal_components(odfs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The principal components of ODFs (M, 15) as functions on the sphere, largest first.

    Gives each component's share (15,) of the variance, and its coefficients (15, 15) at one
    standard deviation.
    """
    metric = np.linalg.qr(basis(spiral_axes(DIRECTIONS))).R
    variances, axes = np.linalg.eigh(np.cov(odfs @ metric.T, rowvar=False))
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(COEFFICIENTS)])
    return variances / variances.sum(), np.linalg.solve(metric, axes * np.sqrt(variances)).T
