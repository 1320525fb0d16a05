"""A replicate's tensors, built only in the voxels that streamlines enter.

The first visit to a voxel builds it for a whole group of replicates and keeps those in a pool.
Moving to another replicate of the group then only copies from the pool.
"""

import threading
from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.scan import Gradients
from reportgen.core.volume import Volume
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.memory import aligned_zeros
from reportgen.kernels.simd import ROW, WIDTH, load_row, store
from reportgen.models.bootstrap import GROUP, MEASURED, BootstrapSettings
from reportgen.models.tensor.bootstrap import TensorBootstrap, tensor_bootstrap, tensor_changes
from reportgen.models.tensor.fit import UNKNOWNS, TensorFit
from reportgen.tracking.engine.grid import Grid, new_grid, padded

IN_BRAIN = 6


class TensorField(NamedTuple):
    """One thread's tensors for one replicate, built voxel by voxel as streamlines enter.

    A ``Row`` is a tensor, then 1 inside the brain, then 1 inside the field of view.
    """

    grid: Grid
    fitted: FloatArray
    fit_rows: IntArray
    bootstrap: TensorBootstrap
    replicate: int
    built: FloatArray
    """A voxel that is not built yet has NaN in its column ``IN_BRAIN``."""
    pool: FloatArray
    """(slots, GROUP, ROW)."""
    pooled: IntArray
    """The voxel of each slot. The last entry is the number of slots in use."""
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
        self._fitted = padded(np.concatenate([fit.tensors.data, flags], axis=-1, dtype=np.float32))
        self._rows = padded(rows, -1)
        self._own = threading.local()

    @staticmethod
    def of_tensors(tensors: Volume, brain: Volume) -> "TensorReplicates":
        """The replicates of tensors with no measurements behind them, which are all the same."""
        count = np.count_nonzero(brain.data)
        none, inverses = np.zeros((count, 0), "f4"), np.zeros((count, UNKNOWNS, ROW), "f4")
        masked = tensors.with_data((tensors.data * brain.data[..., None]).astype(np.float32))
        gradients = Gradients(np.zeros(0), np.zeros((0, 3)))
        fit = TensorFit(masked, brain, gradients, np.zeros(count, "f4"), none, none, none, inverses)
        return TensorReplicates(fit, BootstrapSettings())

    def field(self, replicate: int) -> TensorField:
        """This thread's tensor field for a replicate.

        It holds until this thread asks for another.
        """
        field = getattr(self._own, "field", None) or self._new_field()
        if replicate // GROUP != field.replicate // GROUP:
            field.built[field.pooled[: field.pooled[-1]], IN_BRAIN] = np.nan
            field.pooled[-1] = 0
        elif replicate != field.replicate:
            _copy_from_pool(field.pool, field.pooled, replicate % GROUP, field.built)
        self._own.field = field = field._replace(replicate=replicate)
        return field

    def _new_field(self) -> TensorField:
        built, slots = aligned_zeros(self._fitted.shape), len(self.bootstrap.voxels)
        built[:] = self._fitted
        built[self._rows >= 0, IN_BRAIN] = np.nan
        return TensorField(
            new_grid(self.fit.brain),
            self._fitted,
            self._rows,
            self.bootstrap,
            MEASURED,
            built,
            aligned_zeros((slots, GROUP, ROW)),
            np.zeros(slots + 1, np.int64),
            aligned_zeros((WIDTH, ROW)),
        )


@kernel
def _copy_from_pool(pool: FloatArray, pooled: IntArray, member: int, built: FloatArray) -> None:
    for slot in range(pooled[-1]):
        store(built, pooled[slot] * ROW, load_row(pool, (slot * GROUP + member) * ROW))


@inline
def build_voxel(field: TensorField, voxel: int) -> None:
    """Compute a voxel's tensor in the field's replicate, unless it is built already."""
    if np.isnan(field.built[np.uint64(voxel), IN_BRAIN]):
        row, slot = load_row(field.fitted, voxel * ROW), field.pooled[-1]
        field.pooled[slot], field.pooled[-1] = voxel, slot + 1
        if field.replicate != MEASURED:
            fit_row = field.fit_rows[np.uint64(voxel)]
            changes = tensor_changes(field.bootstrap, fit_row, field.replicate // GROUP)
            for member in range(GROUP):
                store(field.pool, (slot * GROUP + member) * ROW, row + changes[member])
            row = load_row(field.pool, (slot * GROUP + field.replicate % GROUP) * ROW)
        store(field.built, voxel * ROW, row)
