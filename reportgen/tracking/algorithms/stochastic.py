"""Bayesian stochastic tracking (Friman 2006).

Each direction is drawn over a fixed set of axes from likelihood × prior. The likelihood is that
of a voxel near the streamline, picked at random with trilinear weights, under the model
S₀ exp(-α b - β b (g·v)²), with ln S Gaussian and of variance σ² / μ². The prior is v·v_prev.
"""

import threading
from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.errors import InputError
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.lanes3 import Lanes3, aligned, clamped, dot, load3, store3
from reportgen.kernels.random import random_bits
from reportgen.kernels.simd import (
    WIDTH,
    Lanes,
    absolute,
    element,
    lanes_of,
    least,
    load_lanes,
    store,
    total,
    where,
)
from reportgen.models.bootstrap import MEASURED
from reportgen.models.tensor.bootstrap import residual_sign
from reportgen.tracking.engine.grid import cell_of, corner_of
from reportgen.tracking.engine.loop import StepRules, StreamlineBuffers, stepping_engine
from reportgen.tracking.region_lookup import RegionLookup
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.tensor.eigen import applied, principal_direction
from reportgen.tracking.tensor.field import TensorReplicates, build_voxel
from reportgen.tracking.tensor.tracker import TensorSampler, TensorTracker, sample_tensor

AXES = 81 * WIDTH
"""About 4° apart."""

_CACHED_VOXELS = 8192
_MODEL_PARAMETERS = 5


class _Field(NamedTuple):
    sampler: TensorSampler
    axes: FloatArray
    """(AXES / WIDTH, 3, WIDTH)."""
    gradients: FloatArray
    """(volumes, 4): a direction and b in ms/µm²."""
    residuals: FloatArray
    weights: FloatArray
    likelihoods: FloatArray
    """A cache. A voxel's row in the fit, modulo its length, is the voxel's place in it."""
    cached: IntArray
    log_signal: FloatArray
    work: FloatArray
    """Rows 0 to 2 are the lanes' last directions, then the new ones. The rest is a posterior."""


@inline
def _exp(x: Lanes) -> Lanes:
    """The 64th power of a short series. It is 0 under -40."""
    small = clamped(x, -40.0, 20.0) * (1 / 64)
    value = 1.0 + small * (1.0 + small * (0.5 + small * (1 / 6 + small * (1 / 24 + small / 120))))
    for _ in range(6):
        value = value * value
    return where(x > -40.0, value, 0.0)


@inline
def _read_signal(field: _Field, voxel: int, row: int) -> None:
    """This replicate's ln (S / S₀), from the fit and its residuals."""
    tensors = field.sampler.tensors
    for i in range(len(field.log_signal)):
        value = field.residuals[row, i]
        if tensors.replicate != MEASURED and field.weights[row, i] > 0:
            sign = residual_sign(tensors.bootstrap, row, tensors.replicate, i)
            value = sign * tensors.bootstrap.residuals[row, i] / field.weights[row, i]
        for k in range(6):
            value += tensors.bootstrap.design[i, k] * tensors.fitted[voxel, k]
        field.log_signal[i] = value


@inline
def _misfit(field: _Field, row: int, v: Lanes3, alpha: Lanes, beta: Lanes) -> tuple[Lanes, Lanes]:
    """Σ μ² (ln S - ln μ)² and Σ ln μ, for the fibre directions ``v``."""
    squares = logs = lanes_of(0.0)
    for i in range(len(field.log_signal)):
        if field.weights[row, i] > 0:
            g = field.gradients
            cosine = dot(v, (g[i, 0], g[i, 1], g[i, 2]))
            model = (alpha + beta * cosine * cosine) * -g[i, 3]
            error = (field.log_signal[i] - model) * _exp(model)
            squares += error * error
            logs += model
    return squares, logs


@inline
def _fill_likelihood(field: _Field, voxel: int, row: int, start: int) -> None:
    build_voxel(field.sampler.tensors, voxel)
    d = field.sampler.tensors.built
    tensor = (
        lanes_of(d[voxel, 0]), lanes_of(d[voxel, 1]), lanes_of(d[voxel, 2]),
        lanes_of(d[voxel, 3]), lanes_of(d[voxel, 4]), lanes_of(d[voxel, 5]),
    )  # fmt: skip
    principal = principal_direction(tensor)[0]
    largest = dot(principal, applied(tensor, principal))
    alpha = 0.5 * (tensor[0] + tensor[1] + tensor[2] - largest)
    _read_signal(field, voxel, row)
    freedom = len(field.log_signal) - _MODEL_PARAMETERS
    variance = _misfit(field, row, principal, alpha, largest - alpha)[0] / freedom + 1e-10
    lowest = np.inf
    for block in range(AXES // WIDTH):
        squares, logs = _misfit(field, row, load3(field.axes, 3 * block), alpha, largest - alpha)
        cost = squares / (2.0 * variance) - logs
        store(field.likelihoods, start + block * WIDTH, cost)
        lowest = min(lowest, least(cost))
    for place in range(start, start + AXES, WIDTH):
        store(field.likelihoods, place, _exp(lowest - load_lanes(field.likelihoods, place)))


@inline
def _uniform(bits: np.uint64, part: int) -> float:
    return (float((bits >> np.uint64(16 * part)) & np.uint64(0xFFFF)) + 0.5) / 0x10000


@inline
def _pick_voxel(field: _Field, lane: int, bits: np.uint64) -> int:
    """A corner of the lane's cell by its trilinear weight, or else one that is in the brain."""
    tensors, corner = field.sampler.tensors, 0
    for axis in range(3):
        corner = 2 * corner + (_uniform(bits, axis) < tensors.grid.places[axis, lane])
    for other in range(8):
        voxel = corner_of(tensors.grid, cell_of(tensors.grid, lane), corner ^ other)
        if tensors.fit_rows[voxel] >= 0:
            return voxel
    return -1


@inline
def _draw(field: _Field, lane: int, start: int, chance: float) -> None:
    """Replace the lane's last direction in ``work`` by a draw from the posterior."""
    work, sums = field.work, lanes_of(0.0)
    last = work[0, lane], work[1, lane], work[2, lane]
    at_seed = np.float32(last[0] == 0 and last[1] == 0 and last[2] == 0)
    for block in range(AXES // WIDTH):
        prior = absolute(dot(load3(field.axes, 3 * block), last)) + at_seed
        posterior = prior * load_lanes(field.likelihoods, start + block * WIDTH)
        store(work, (3 + block) * WIDTH, posterior)
        sums += posterior
    left, column, block = chance * total(sums), 0, 0
    while column < WIDTH - 1 and left > element(sums, column):
        left -= element(sums, column)
        column += 1
    while block < AXES // WIDTH - 1 and left > work[3 + block, column]:
        left -= work[3 + block, column]
        block += 1
    for axis in range(3):
        work[axis, lane] = field.axes[block, axis, column] if total(sums) > 0 else np.nan


@inline
def _next_direction(field: _Field, position: Lanes3, previous: Lanes3) -> tuple[Lanes3, Lanes]:
    tensors, places = field.sampler.tensors, field.sampler.tensors.grid.places
    stop = sample_tensor(field.sampler, position, previous)[2]
    store3(field.work, 0, previous)
    for lane in range(WIDTH):
        # Chance is keyed by the exact position, so it does not depend on lane or thread.
        spot = int(places[0, lane] * 2**20) << 40 | int(places[1, lane] * 2**20) << 20
        spot |= int(places[2, lane] * 2**20)
        cell = cell_of(tensors.grid, lane)
        bits = random_bits(tensors.bootstrap.seed, tensors.replicate, cell, ~spot)
        voxel = _pick_voxel(field, lane, bits)
        if element(stop, lane) == 0 and voxel >= 0:
            row = tensors.fit_rows[voxel]
            slot, key = row % len(field.cached), (tensors.replicate + 2) << 32 | row
            if field.cached[slot] != key:
                field.cached[slot] = key
                _fill_likelihood(field, voxel, row, slot * AXES)
            _draw(field, lane, slot * AXES, _uniform(bits, 3))
    return aligned(load3(field.work, 0), previous), stop


_engine = stepping_engine(_next_direction)


@kernel
def _follow(
    field: _Field,
    rules: StepRules,
    lookup: RegionLookup,
    seeds: FloatArray,
    buffers: StreamlineBuffers,
) -> None:
    _engine(field, rules, lookup, seeds, buffers)


class StochasticTracker(TensorTracker):
    """Draws each step from the posterior of the fibre direction (Friman 2006)."""

    follow = _follow

    def __init__(self, replicates: TensorReplicates, settings: TrackingSettings) -> None:
        super().__init__(replicates, settings.model_copy(update={"integrator": "euler"}))
        gradients = replicates.fit.gradients
        if not len(gradients):
            raise InputError("the stochastic tracker needs the scan's signal, not tensors alone.")
        axes = spiral_axes(AXES).reshape(-1, WIDTH, 3).transpose(0, 2, 1)
        self._axes = np.ascontiguousarray(axes, np.float32)
        self._gradients = np.c_[gradients.directions, gradients.bvals / 1000].astype(np.float32)
        self._own = threading.local()

    def field(self, seeds: FloatArray, lookup: RegionLookup, replicate: int) -> _Field:
        if not hasattr(self._own, "memory"):
            self._own.memory = (
                np.empty((_CACHED_VOXELS, AXES), np.float32),
                np.zeros(_CACHED_VOXELS, np.int64),
                np.empty(len(self._gradients), np.float32),
                np.empty((3 + AXES // WIDTH, WIDTH), np.float32),
            )
        fit, shared = self.replicates.fit, (self.sampler(replicate), self._axes, self._gradients)
        return _Field(*shared, fit.residuals, fit.weights, *self._own.memory)
