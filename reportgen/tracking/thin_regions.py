"""Regions too thin for the region lookup's cells, such as one drawn on a single slice of a T1."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from reportgen.core.region import Box, Mask, Region, Sphere, rasterise
from reportgen.core.tract import NamedRegion
from reportgen.core.volume import world_grid

_THIN_CELLS = 1.8
"""A sheet thinner than a cell's diagonal can have holes on the grid."""


def thick_enough(named: NamedRegion, cell_mm: float) -> NamedRegion:
    """The region, thickened so that it has no holes on a grid of ``cell_mm``.

    Thin parts grow to every cell that they touch. The rest stays as it is.
    """
    return replace(named, region=_thickened(named.region, cell_mm))


def _thickened(region: Region, cell_mm: float) -> Region:
    if isinstance(region, Sphere):
        return Sphere(region.centre, max(region.radius, _THIN_CELLS / 2 * cell_mm))
    if isinstance(region, Box):
        low, high = region.bounds()
        thin, cells = high - low < cell_mm, world_grid(low, high, cell_mm).bounds()
        return Box(
            *(
                tuple(np.where(thin, *ends).tolist())
                for ends in zip(cells, (low, high), strict=True)
            )
        )
    block = region.block
    brush = np.ones(np.ceil(_THIN_CELLS * cell_mm / block.voxel_sizes).astype(int), bool)
    thin_voxels = np.argwhere(block.data & ~ndimage.binary_opening(block.data, brush))
    if not len(thin_voxels):
        return region
    grid = world_grid(*region.bounds(), cell_mm)
    inside = rasterise(region, grid)
    counts = np.ceil(3 * block.voxel_sizes / cell_mm).astype(int)
    for offset in (np.argwhere(np.ones(counts)) + 0.5) / counts - 0.5:
        cells = np.floor(grid.to_voxel(block.to_world(thin_voxels + offset)) + 0.5).astype(int)
        inside[tuple(np.clip(cells, 0, np.array(grid.shape) - 1).T)] = True
    return Mask(grid.with_data(inside))
