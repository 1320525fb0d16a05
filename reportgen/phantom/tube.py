"""The shape of a synthetic bundle: an ellipse swept along a smooth centre line."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from reportgen.core.arrays import FloatArray, IntArray, unit
from reportgen.core.bundle import Bundle
from reportgen.core.geometry.spiral import GOLDEN_ANGLE
from reportgen.core.region import Box, Mask, Point, rasterise
from reportgen.core.tract import NamedRegion, TractDefinition
from reportgen.core.volume import Volume, world_grid

SAMPLE_MM = 0.25
SUBVOXELS = 3


@dataclass(frozen=True, eq=False)
class Tube:
    """The shape of a synthetic bundle: an ellipse swept along a smooth centre line.

    Each row of ``knots`` (K, 5) is a point of the centre line and the two half-widths there. The
    first half-width lies as nearly along ``across`` as the centre line allows. A fibre keeps its
    place in the ellipse, so a tube that widens is a fan. Where tubes overlap they share the space
    in proportion to ``weight``.
    """

    knots: FloatArray
    across: Point
    weight: float = 1.0

    def mirrored(self) -> "Tube":
        x, y, z = self.across
        return Tube(self.knots * [-1, 1, 1, 1, 1], (-x, y, z), self.weight)

    @cached_property
    def frames(self) -> FloatArray:
        """The centre and the two half-axes (S, 3, 3) of closely spaced cross-sections."""
        steps = np.linalg.norm(np.diff(self.knots[:, :3], axis=0), axis=1)
        along = np.concatenate([[0], np.cumsum(steps)])
        spline = CubicSpline(along, self.knots)
        at = np.linspace(0, along[-1], 2 * round(along[-1] / SAMPLE_MM / 2) + 1)
        values, tangent = spline(at), unit(spline(at, 1)[:, :3])
        second = unit(np.cross(tangent, self.across))
        first = np.cross(second, tangent)
        return np.stack([values[:, :3], values[:, 3:4] * first, values[:, 4:5] * second], axis=1)

    @property
    def centre_line(self) -> FloatArray:
        return self.frames[:, 0]

    def fibres(self, count: int = 200) -> Bundle:
        """True fibres that fill the cross-section evenly, with points about 1 mm apart."""
        index = np.arange(count)
        lines = self._lines(np.sqrt(index / (count - 1)), GOLDEN_ANGLE * index)
        return Bundle.from_lines(lines[:, :: round(1 / SAMPLE_MM)])

    def surface(self) -> FloatArray:
        """Closely spaced points (P, 3) on the tube's edge."""
        return self._lines(np.ones(120), np.radians(np.arange(0, 360, 3))).reshape(-1, 3)

    def definition(self, seed: float, *include_at: float) -> TractDefinition:
        """The regions that select this tube, at these shares of its length.

        The seed fills the cross-section, and the include regions are wider.
        """
        include = tuple(
            NamedRegion(f"include region {number}", self.section(at, thickness=4, margin=3))
            for number, at in enumerate(include_at, start=1)
        )
        return TractDefinition(NamedRegion("the seed", self.section(seed, thickness=3)), include)

    def section(self, at: float, thickness: float, margin: float = 0.0) -> Mask:
        """A slice across the tube, at a share ``at`` of its length, widened by ``margin`` mm."""
        centre, first, second = self.frames[round(at * (len(self.frames) - 1))]
        half_widths = np.linalg.norm([first, second], axis=1) + margin
        reach = half_widths.max() + thickness
        grid = world_grid(centre - reach, centre + reach, 1.0 if margin else 0.5)
        axes = unit(np.array([first, second, np.cross(first, second)]))
        local = (grid.centres() - centre) @ axes.T
        in_ellipse = np.linalg.norm(local[..., :2] / half_widths, axis=-1) <= 1
        return Mask(grid.with_data(in_ellipse & (np.abs(local[..., 2]) <= thickness / 2)))

    def on_grid(self, grid: Volume) -> tuple[IntArray, FloatArray, FloatArray]:
        """The tube's partial volume and fibre direction in the voxels of ``grid``.

        The arrays are the flat indices (V,) of the voxels touched, the share of each that the tube
        fills (V,), and the mean direction of its fibres there (V, 3).
        """
        reach = np.linalg.norm(grid.voxel_sizes) / 2 + 0.5
        surface = self.surface()
        low, high = surface.min(axis=0) - reach, surface.max(axis=0) + reach
        voxels = np.flatnonzero(rasterise(Box(tuple(low), tuple(high)), grid))
        centres = grid.to_world(np.stack(np.unravel_index(voxels, grid.shape), axis=1))
        near = self._locate(centres)[0] > -reach
        voxels = voxels[near]

        offsets = (np.indices((SUBVOXELS,) * 3).reshape(3, -1).T + 0.5) / SUBVOXELS - 0.5
        points = centres[near, None] + offsets @ grid.voxel_to_world[:3, :3].T
        depth, tangents = self._locate(points)
        inside = np.clip(0.5 + depth * SUBVOXELS / grid.voxel_sizes.mean(), 0, 1)
        touched = inside.any(axis=1)
        directions = unit(np.einsum("vs,vsk->vk", inside, tangents))
        return voxels[touched], inside.mean(axis=1)[touched], directions[touched]

    def _lines(self, radii: FloatArray, angles: FloatArray) -> FloatArray:
        places = np.stack([np.ones_like(radii), radii * np.cos(angles), radii * np.sin(angles)], 1)
        return np.einsum("na,sak->nsk", places, self.frames)

    def _locate(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """How many mm inside the tube each point is (negative outside), and its fibre's tangent."""
        nearest = KDTree(self.centre_line).query(points)[1]
        frames, slopes = self.frames[nearest], np.gradient(self.frames, axis=0)[nearest]
        offset, half_axes = points - frames[..., 0, :], frames[..., 1:, :]
        squares = np.sum(half_axes**2, axis=-1)
        place = np.einsum("...ak,...k->...a", half_axes, offset) / squares
        radius = np.linalg.norm(place, axis=-1)
        # To first order, the distance to the ellipse is (1 - radius) / |gradient of radius|.
        steepness = np.sqrt(np.sum(place**2 / squares, axis=-1))
        depth = (1 - radius) * (radius + 1e-9) / (steepness + 1e-9)
        along = np.sum(offset * unit(slopes[..., 0, :]), axis=-1)
        depth = np.where(nearest == 0, np.minimum(depth, along), depth)
        depth = np.where(nearest == len(self.frames) - 1, np.minimum(depth, -along), depth)
        spread = np.einsum("...a,...ak->...k", place, slopes[..., 1:, :])
        return depth, unit(slopes[..., 0, :] + spread)
