"""A grid of SIP glyphs in one slice of the scan, and the map of their ratio around it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray, box_corners, unit
from reportgen.core.region import Region
from reportgen.core.volume import Volume
from reportgen.models.tensor.fit import TensorFit, eigensystem, fractional_anisotropy
from reportgen.sections.glyphs.ensembles import Ensembles, in_each_voxel
from reportgen.sections.glyphs.shapes import Shapes
from reportgen.sections.glyphs.sip import certain_volume_ratio

PLANE_NAMES = ("sagittal", "coronal", "axial")
"""By the voxel axis that they cut. Voxel axes run about to the right, the front and the top."""

_MAP_DIRECTIONS = 160
_TRACT_WEIGHT, _GAP_WEIGHT = 2.0, 0.5


@dataclass(frozen=True, eq=False)
class Patch:
    """A rectangle of ``voxels`` (rows, columns, 3) in a slice across ``axis``, as seen on the page.

    Slices follow radiology: from the left, from the front or from below. A voxel may lie
    off the scan.
    """

    axis: int
    voxels: IntArray

    @property
    def plane(self) -> str:
        return PLANE_NAMES[self.axis]


@dataclass(frozen=True, eq=False)
class Glyph:
    """One voxel of a glyph grid: its ensemble of shapes and their certain volume ratio."""

    row: int
    column: int
    shapes: Shapes
    ratio: float


def page_steps(axis: int) -> tuple[IntArray, IntArray]:
    """The steps (3,) between voxels that go right and go down on the page."""
    across, upright = (other for other in range(3) if other != axis)
    return -np.eye(3, dtype=int)[across], -np.eye(3, dtype=int)[upright]


def patch_around(grid: Volume, point: FloatArray, axis: int, rows: int, columns: int) -> Patch:
    """The patch of this many rows and columns whose middle lies nearest to ``point``."""
    right, down = page_steps(axis)
    corner = grid.to_voxel(point) - right * (columns - 1) / 2 - down * (rows - 1) / 2
    offsets = np.arange(rows)[:, None, None] * down + np.arange(columns)[:, None] * right
    return Patch(axis, np.floor(corner + 0.5).astype(int) + offsets)


def _square_holding(
    grid: Volume, voxels: FloatArray, axis: int, index: int, border_mm: float
) -> Patch:
    """The square in slice ``index`` that holds the shadow of ``voxels`` (N, 3), with a border."""
    border = border_mm / grid.voxel_sizes
    low = np.maximum(np.floor(voxels.min(axis=0) - border), 0)
    high = np.minimum(np.ceil(voxels.max(axis=0) + border), np.array(grid.shape) - 1)
    low[axis] = high[axis] = index
    counts = np.rint(((high - low + 1) * grid.voxel_sizes).max() / grid.voxel_sizes)
    columns, rows = (int(counts @ -step) for step in page_steps(axis))
    return patch_around(grid, grid.to_world((low + high) / 2), axis, rows, columns)


def surroundings(
    grid: Volume, patch: Patch, point: FloatArray, lesion: Region | None, border_mm: float
) -> Patch:
    """The patch that the map of the ratio covers: a square round ``patch`` and the lesion.

    It lies in the patch's slice if that cuts the lesion; else in another slice through ``point``
    that does; and else in the parallel slice through the lesion's middle.
    """
    held = patch.voxels.reshape(-1, 3).astype(float)
    own = int(patch.voxels[0, 0, patch.axis])
    if lesion is None:
        return _square_holding(grid, held, patch.axis, own, border_mm)
    held = np.vstack([held, grid.to_voxel(box_corners(*lesion.bounds()))])
    through = np.floor(grid.to_voxel(point) + 0.5).astype(int)
    squares = [_square_holding(grid, held, axis, through[axis], border_mm) for axis in range(3)]
    cuts = [np.count_nonzero(lesion.contains(grid.to_world(s.voxels))) for s in squares]
    if any(cuts):
        return squares[patch.axis if cuts[patch.axis] else int(np.argmax(cuts))]
    middle = round(float(grid.to_voxel(lesion.centroid())[patch.axis]))
    return _square_holding(grid, held, patch.axis, middle, border_mm)


def best_axis(
    fit: TensorFit, point: FloatArray, tangent: FloatArray | None, gap: FloatArray | None
) -> int:
    """The voxel axis that the fibres round ``point`` follow least, so that they lie in its slice.

    The tract's own ``tangent`` counts most. Between equals, the slice holds the ``gap`` too.
    """
    grid = fit.tensors
    block = np.argwhere(np.ones((5, 5, 5))) - 2 + grid.to_voxel(point)
    tensors = grid.nearest(grid.to_world(block))
    weights = fractional_anisotropy(tensors) ** 2
    normals = unit(grid.world_to_voxel[:3, :3])
    cost = weights @ (eigensystem(tensors)[1][:, 0] @ normals.T) ** 2 / max(weights.sum(), 1e-9)
    for weight, direction in ((_TRACT_WEIGHT, tangent), (_GAP_WEIGHT, gap)):
        if direction is not None:
            cost += weight * (normals @ unit(direction)) ** 2
    return int(np.argmin(cost))


def _in_brain(patch: Patch, brain: Volume) -> tuple[IntArray, IntArray]:
    """The row and column (V, 2) and the flat index (V,) of its voxels that lie in the brain."""
    inside = brain.nearest(brain.to_world(patch.voxels))
    return np.argwhere(inside), np.ravel_multi_index(tuple(patch.voxels[inside].T), brain.shape)


def glyphs_of(patch: Patch, ensembles: Ensembles, brain: Volume, members: int) -> list[Glyph]:
    """The glyph of each voxel of a patch.

    Voxels outside the brain, or with too many measurements missing, have none.
    """
    cells, voxels = _in_brain(patch, brain)
    found = in_each_voxel(lambda voxel: ensembles.of_voxel(voxel, members), voxels)
    glyphs = [
        Glyph(int(row), int(column), shapes, certain_volume_ratio(shapes))
        for (row, column), shapes in zip(cells, found, strict=True)
        if shapes
    ]
    return [glyph for glyph in glyphs if np.isfinite(glyph.ratio)]


def ratio_map(
    patches: Iterable[Patch], ensembles: Ensembles, brain: Volume, members: int
) -> Volume:
    """The certain volume ratio in these patches, on the scan's grid. It is NaN elsewhere."""

    def ratio(voxel: int) -> float:
        shapes = ensembles.of_voxel(voxel, members)
        return certain_volume_ratio(shapes, _MAP_DIRECTIONS) if shapes else np.nan

    voxels = sorted({int(voxel) for patch in patches for voxel in _in_brain(patch, brain)[1]})
    ratios = np.full(brain.shape, np.nan, np.float32)
    ratios.flat[voxels] = in_each_voxel(ratio, voxels)
    return brain.with_data(ratios)
