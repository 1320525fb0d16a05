"""A replicate's tensors, built only in the voxels that streamlines enter.

The first visit to a voxel builds it for a whole group of replicates and keeps those in a pool.
Moving to another replicate of the group then only copies from the pool.
"""

import threading
from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.jit import inline, kernel
from reportgen.core.scan import Gradients
from reportgen.core.simd import ROW, WIDTH, load_row, store
from reportgen.core.volume import Volume
from reportgen.models.bootstrap import (
    GROUP,
    MEASURED,
    BootstrapSettings,
    TensorBootstrap,
    tensor_bootstrap,
    tensor_changes,
)
from reportgen.models.tensor import UNKNOWNS, TensorFit
from reportgen.tracking.grid import Grid, new_grid, padded


class TensorField(NamedTuple):
    """A ``Row`` is a tensor, then 1 inside the brain, then 1 inside the field of view."""

    grid: Grid
    fitted: FloatArray
    fit_rows: IntArray
    bootstrap: TensorBootstrap
    replicate: int
    stamp: int
    """Marks what is built for the present group. No two groups of one thread share a stamp."""
    built: FloatArray
    voxel_stamps: IntArray
    cell_stamps: IntArray
    """Where the stamp stands, every voxel that interpolation in that cell needs is built."""
    pool: FloatArray
    """(slots, GROUP, ROW)."""
    pooled: IntArray
    """The voxel of each slot. The last entry is the number of slots in use."""
    cells: IntArray
    samples: FloatArray
    """Working memory: each lane's cell, and its ``Row``."""


class TensorReplicates:
    """Hands each thread its own ``TensorField`` for any replicate."""

    def __init__(self, fit: TensorFit, settings: BootstrapSettings) -> None:
        brain = fit.brain.data
        flags = np.stack([brain, np.ones_like(brain)], axis=-1)
        rows = np.full(brain.shape, -1, np.int32)
        rows[brain] = np.arange(np.count_nonzero(brain))
        self.fit = fit
        self.bootstrap = tensor_bootstrap(fit, settings)
        self._fitted = padded(np.concatenate([fit.tensors.data, flags], axis=-1, dtype=np.float32))
        self._rows = padded(rows, -1)
        self._own = threading.local()

    @staticmethod
    def of_tensors(tensors: Volume, brain: Volume) -> "TensorReplicates":
        """Tensors with no measurements behind them, so that every replicate is the same."""
        count = np.count_nonzero(brain.data)
        none, inverses = np.zeros((count, 0), "f4"), np.zeros((count, UNKNOWNS, ROW), "f4")
        masked = tensors.with_data((tensors.data * brain.data[..., None]).astype(np.float32))
        gradients = Gradients(np.zeros(0), np.zeros((0, 3)))
        fit = TensorFit(masked, brain, gradients, np.zeros(count, "f4"), none, none, none, inverses)
        return TensorReplicates(fit, BootstrapSettings())

    def field(self, replicate: int) -> TensorField:
        """It holds until this thread asks for another."""
        field = getattr(self._own, "field", None) or self._new_field()
        if replicate // GROUP != field.replicate // GROUP:
            field.pooled[-1] = 0
            field = field._replace(replicate=replicate, stamp=field.stamp + 1)
        elif replicate != field.replicate:
            field = field._replace(replicate=replicate)
            _copy_from_pool(field.pool, field.pooled, replicate % GROUP, field.built)
        self._own.field = field
        return field

    def _new_field(self) -> TensorField:
        voxel_stamps, cell_stamps = np.zeros((2, len(self._rows)), np.int32)
        slots = len(self.bootstrap.voxels)
        return TensorField(
            new_grid(self.fit.brain),
            self._fitted,
            self._rows,
            self.bootstrap,
            MEASURED,
            1,
            np.empty_like(self._fitted),
            voxel_stamps,
            cell_stamps,
            np.empty((slots, GROUP, ROW), np.float32),
            np.zeros(slots + 1, np.int64),
            np.empty(WIDTH, np.int64),
            np.empty((WIDTH, ROW), np.float32),
        )


@kernel
def _copy_from_pool(pool: FloatArray, pooled: IntArray, member: int, built: FloatArray) -> None:
    for slot in range(pooled[-1]):
        store(built, pooled[slot] * ROW, load_row(pool, (slot * GROUP + member) * ROW))


@inline
def build_voxel(field: TensorField, voxel: int) -> None:
    if field.voxel_stamps[np.uint64(voxel)] != field.stamp:
        field.voxel_stamps[np.uint64(voxel)] = field.stamp
        row, fit_row = load_row(field.fitted, voxel * ROW), field.fit_rows[np.uint64(voxel)]
        if field.replicate != MEASURED and fit_row >= 0:
            slot = field.pooled[-1]
            field.pooled[slot], field.pooled[-1] = voxel, slot + 1
            changes = tensor_changes(field.bootstrap, fit_row, field.replicate // GROUP)
            for member in range(GROUP):
                store(field.pool, (slot * GROUP + member) * ROW, row + changes[member])
            row = load_row(field.pool, (slot * GROUP + field.replicate % GROUP) * ROW)
        store(field.built, voxel * ROW, row)
