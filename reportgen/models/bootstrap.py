"""The leverage-corrected wild bootstrap of the tensor fit (Whitcher 2008, Jones 2008).

A replicate is a whole virtual scan: ``fit + s · e / (1 - h)^a``, with residual e, leverage h and
an independent random sign s for each measurement. With the weights held fixed the refit is
linear, so a replicate's tensor is the fitted one plus a signed sum.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.checks import Check
from reportgen.core.jit import inline, kernel
from reportgen.core.random import random_bits, sign_of_bit
from reportgen.core.scan import Gradients
from reportgen.core.settings import Settings
from reportgen.core.simd import ROW, Row, element, load_row, row_of, store
from reportgen.models.tensor import (
    LEAST_DEGREES_OF_FREEDOM,
    UNKNOWNS,
    TensorFit,
    design_matrix,
    tensor_volumes,
)

MEASURED = -1
"""The replicate number that stands for the scan as it was measured."""

_FEW_DIRECTIONS = 20


class BootstrapSettings(Settings):
    replicates: int = Field(200, ge=2, le=100_000, description="Number of virtual scans.")
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of every random choice.")
    correction: Literal["auto", "hc2", "hc3"] = Field(
        "auto",
        description="Leverage correction. `auto` is `hc3` under 20 directions and else `hc2`.",
    )

    def correction_for(self, gradients: Gradients) -> str:
        if self.correction != "auto":
            return self.correction
        return "hc3" if gradients.weighted.sum() < _FEW_DIRECTIONS else "hc2"


class TensorBootstrap(NamedTuple):
    """What a kernel needs to make any replicate of any fitted voxel."""

    design: FloatArray
    """(volumes, 8): the design matrix, padded to a ``Row``."""
    residuals: FloatArray
    """(voxels, volumes): weighted and corrected for leverage."""
    inverse_normals: FloatArray
    voxels: IntArray
    """Each fitted voxel's flat index in the scan, which keys its random signs."""
    seed: int


def check_bootstrap(gradients: Gradients, file_name: str) -> Check:
    """Which shells the tensor uses, or an error if they leave too few residuals."""
    used = gradients[tensor_volumes(gradients)]
    count, needed = int(used.weighted.sum()), 6 + LEAST_DEGREES_OF_FREEDOM
    if count < needed:
        return Check(
            "tensor_shells",
            "error",
            f"{file_name} has {count} diffusion-weighted volumes, and the bootstrap needs at "
            f"least {needed}: with fewer the tensor fits the noise too, and no uncertainty shows.",
        )
    shells = " and ".join(f"b = {b}" for b in used.shells())
    message = f"The tensor is fitted to {count} volumes at {shells} s/mm²"
    if left_out := len(gradients) - len(used):
        return Check("tensor_shells", "note", f"{message}; {left_out} at higher b are left out.")
    return Check("tensor_shells", "ok", f"{message}.")


def leverage_factors(leverages: FloatArray, correction: str) -> FloatArray:
    """1 / (1 - h)^a. A measurement that the fit always passes through, as a lone b0, gets 0."""
    slack = 1 - leverages
    free = slack > 1e-3
    slack = np.where(free, slack, 1)
    return free / (slack if correction == "hc3" else np.sqrt(slack))


def tensor_bootstrap(fit: TensorFit, settings: BootstrapSettings) -> TensorBootstrap:
    design = np.zeros((len(fit.gradients), ROW), np.float32)
    design[:, :UNKNOWNS] = design_matrix(fit.gradients)
    residuals = leverage_factors(fit.leverages, settings.correction_for(fit.gradients))
    residuals *= fit.residuals
    residuals *= fit.weights
    voxels = np.flatnonzero(fit.brain.data)
    return TensorBootstrap(design, residuals, fit.inverse_normals, voxels, settings.seed)


@inline
def tensor_change(bootstrap: TensorBootstrap, row: int, replicate: int) -> Row:
    """A replicate's tensor less the fitted one, in the first six places of a ``Row``."""
    moments, bits = row_of(0.0), np.uint64(0)
    for volume in range(len(bootstrap.design)):
        if volume & 63 == 0:
            bits = random_bits(bootstrap.seed, replicate, bootstrap.voxels[row], volume >> 6)
        residual = sign_of_bit(bits, volume) * bootstrap.residuals[row, volume]
        moments += load_row(bootstrap.design, volume * ROW) * residual
    change = row_of(0.0)
    for k in range(UNKNOWNS):
        response = load_row(bootstrap.inverse_normals, (row * UNKNOWNS + k) * ROW)
        change += response * element(moments, k)
    return change


def replicate_tensors(
    fit: TensorFit, bootstrap: TensorBootstrap, rows: IntArray, replicates: int
) -> FloatArray:
    """The first ``replicates`` tensors (rows, replicates, 6) of some fitted voxels."""
    changes = np.empty((len(rows), replicates, ROW), np.float32)
    _fill_changes(bootstrap, rows, changes)
    return fit.tensors.data.reshape(-1, 6)[bootstrap.voxels[rows], None] + changes[..., :6]


@kernel
def _fill_changes(bootstrap: TensorBootstrap, rows: IntArray, changes: FloatArray) -> None:
    replicates = changes.shape[1]
    for i in range(len(rows)):
        for replicate in range(replicates):
            change = tensor_change(bootstrap, rows[i], replicate)
            store(changes, (i * replicates + replicate) * ROW, change)
