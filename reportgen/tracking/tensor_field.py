"""A replicate's tensors, built only in the voxels that streamlines enter."""

import threading
from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.jit import inline
from reportgen.core.lanes3 import Lanes3
from reportgen.core.simd import ROW, WIDTH, Lanes, Row, columns, load_row, store
from reportgen.models.bootstrap import (
    MEASURED,
    BootstrapSettings,
    TensorBootstrap,
    tensor_bootstrap,
    tensor_change,
)
from reportgen.models.tensor import TensorFit
from reportgen.tracking.grid import Grid, cell_of, corner_of, locate, new_grid, padded


class TensorField(NamedTuple):
    """A ``Row`` is a tensor, then 1 inside the brain, then 1 inside the field of view."""

    grid: Grid
    fitted: FloatArray
    fit_rows: IntArray
    bootstrap: TensorBootstrap
    replicate: int
    built: FloatArray
    voxel_stamps: IntArray
    """The stamp of the replicate whose row ``built`` holds, for each voxel."""
    cell_stamps: IntArray
    """The stamp of the replicate for which all of a cell's corners are built."""
    samples: FloatArray


class TensorReplicates:
    """Hands each thread its own ``TensorField`` for any replicate."""

    def __init__(self, fit: TensorFit, settings: BootstrapSettings) -> None:
        brain = fit.brain.data
        flags = np.stack([brain, np.ones_like(brain)], axis=-1)
        rows = np.full(brain.shape, -1, np.int32)
        rows[brain] = np.arange(np.count_nonzero(brain))
        self.fit = fit
        self.bootstrap = tensor_bootstrap(fit, settings)
        self._fitted = padded(np.concatenate([fit.tensors.data, flags], axis=-1))
        self._rows = padded(rows, -1)
        self._own = threading.local()

    def field(self, replicate: int) -> TensorField:
        if not hasattr(self._own, "field"):
            voxel_stamps, cell_stamps = np.zeros((2, len(self._rows)), np.int32)
            self._own.field = TensorField(
                new_grid(self.fit.brain),
                self._fitted,
                self._rows,
                self.bootstrap,
                MEASURED,
                np.empty_like(self._fitted),
                voxel_stamps,
                cell_stamps,
                np.empty((WIDTH, ROW), np.float32),
            )
        return self._own.field._replace(replicate=replicate)


@inline
def _stamp(field: TensorField) -> int:
    return field.replicate - MEASURED + 1


@inline
def build_voxel(field: TensorField, voxel: int) -> None:
    if field.voxel_stamps[voxel] != _stamp(field):
        field.voxel_stamps[voxel] = _stamp(field)
        row = load_row(field.fitted, voxel * ROW)
        if field.replicate != MEASURED and field.fit_rows[voxel] >= 0:
            row += tensor_change(field.bootstrap, field.fit_rows[voxel], field.replicate)
        store(field.built, voxel * ROW, row)


@inline
def _along_z(field: TensorField, cell: int, corner: int, fraction: float) -> Row:
    start = corner_of(field.grid, cell, corner) * ROW
    low = load_row(field.built, start)
    return low + (load_row(field.built, start + ROW) - low) * fraction


@inline
def linear_tensors(field: TensorField, position: Lanes3) -> tuple[Lanes, ...]:
    """The eight entries of the ``Row``, interpolated trilinearly at each lane's position."""
    locate(field.grid, position)
    places = field.grid.places
    for lane in range(WIDTH):
        cell = cell_of(field.grid, lane)
        if field.cell_stamps[np.uint64(cell)] != _stamp(field):
            field.cell_stamps[cell] = _stamp(field)
            for corner in range(8):
                build_voxel(field, corner_of(field.grid, cell, corner))
        x, y, z = places[0, lane], places[1, lane], places[2, lane]
        near, far = _along_z(field, cell, 0, z), _along_z(field, cell, 4, z)
        near += (_along_z(field, cell, 2, z) - near) * y
        far += (_along_z(field, cell, 6, z) - far) * y
        store(field.samples, lane * ROW, near + (far - near) * x)
    return columns(field.samples)
