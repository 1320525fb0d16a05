"""Tensors between voxels. Each function gives the eight entries of a ``Row``, lane by lane."""

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.kernels.jit import inline
from reportgen.kernels.lanes3 import Lanes3
from reportgen.kernels.simd import ROW, WIDTH, Lanes, Row, columns, load_row, row_of, store, total
from reportgen.tracking.engine.grid import cell_of, corner_of, locate
from reportgen.tracking.tensor.field import IN_BRAIN, TensorField, build_voxel

GAUSSIAN_SIGMA = 0.6
"""In voxels. The kernel is cut off at two voxels."""

_FRACTIONS = 4096


def filter_table(name: str) -> FloatArray | None:
    """The weights of an interpolation filter, for four voxels in a row.

    They are tabled by the fraction of the way from the second voxel to the third. Linear
    interpolation has a quicker path of its own, and no table. The B-spline and the Gaussian smooth
    the tensors; the others pass through them.
    """
    if name == "linear":
        return None
    away = np.abs((np.arange(_FRACTIONS)[:, None] + 0.5) / _FRACTIONS - np.arange(-1, 3))
    inner = away < 1
    weights = {
        "nearest": away < 0.5,
        "bspline": np.where(inner, 2 / 3 - away**2 + away**3 / 2, (2 - away) ** 3 / 6),
        "catmull_rom": np.where(
            inner, 1 - away**2 * (2.5 - 1.5 * away), (2 - away) ** 2 * (1 - away) / 2
        ),
        "gaussian": np.exp(-((away / GAUSSIAN_SIGMA) ** 2) / 2),
    }[name]
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@inline
def tensors_at(field: TensorField, table: FloatArray | None, position: Lanes3) -> tuple[Lanes, ...]:
    """The interpolated tensor at each lane's position, as the eight entries of a ``Row``.

    numba compiles only the branch that ``table`` takes.
    """
    locate(field.grid, position)
    if table is not None:
        for lane in range(WIDTH):
            store(field.samples, lane * ROW, _filtered(field, table, lane))
        return columns(field.samples)
    # Nearly every cell is built already, so one that is not is found by the NaN that it gives.
    while True:
        for lane in range(WIDTH):
            store(field.samples, lane * ROW, _trilinear(field, lane))
        tensors = columns(field.samples)
        if not np.isnan(total(tensors[IN_BRAIN])):
            return tensors
        for lane in range(WIDTH):
            for corner in range(8 if np.isnan(field.samples[lane, IN_BRAIN]) else 0):
                build_voxel(field, corner_of(field.grid, cell_of(field.grid, lane), corner))


@inline
def _along_z(field: TensorField, cell: int, corner: int, fraction: float) -> Row:
    start = corner_of(field.grid, cell, corner) * ROW
    low = load_row(field.built, start)
    return low + (load_row(field.built, start + ROW) - low) * fraction


@inline
def _trilinear(field: TensorField, lane: int) -> Row:
    cell, places = cell_of(field.grid, lane), field.grid.places
    x, y, z = places[0, lane], places[1, lane], places[2, lane]
    near, far = _along_z(field, cell, 0, z), _along_z(field, cell, 4, z)
    near += (_along_z(field, cell, 2, z) - near) * y
    far += (_along_z(field, cell, 6, z) - far) * y
    return near + (far - near) * x


@inline
def _filtered(field: TensorField, table: FloatArray, lane: int) -> Row:
    (_, ny, nz), places, summed = field.grid.shape, field.grid.places, row_of(0.0)
    first = cell_of(field.grid, lane) - (ny + 1) * nz - 1
    x, y = int(places[0, lane] * _FRACTIONS), int(places[1, lane] * _FRACTIONS)
    z = int(places[2, lane] * _FRACTIONS)
    for i in range(4):
        for j in range(4):
            for k in range(4):
                weight = table[x, i] * table[y, j] * table[z, k]
                if weight != 0:
                    voxel = first + (i * ny + j) * nz + k
                    build_voxel(field, voxel)
                    summed += load_row(field.built, voxel * ROW) * weight
    return summed
