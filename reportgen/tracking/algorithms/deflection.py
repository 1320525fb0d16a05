"""Tensorlines (Weinstein 1999) and tensor deflection, TEND (Lazar 2003).

The next direction is f e₁ + (1 - f) ((1 - g) v + g D v / ‖D v‖), where v is the last one.
"""

from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.lanes3 import Lanes3, dot, either, moved, normalised, scaled
from reportgen.kernels.simd import Lanes, lanes_of
from reportgen.tracking.engine.loop import StepRules, StreamlineBuffers, stepping_engine
from reportgen.tracking.region_lookup import RegionLookup
from reportgen.tracking.tensor.eigen import applied, linear_anisotropy
from reportgen.tracking.tensor.tracker import TensorSampler, TensorTracker, sample_tensor


class _Field(NamedTuple):
    sampler: TensorSampler
    f_is_linearity: bool
    f: np.float32
    g: np.float32


@inline
def _next_direction(field: _Field, position: Lanes3, previous: Lanes3) -> tuple[Lanes3, Lanes]:
    tensor, principal, stop = sample_tensor(field.sampler, position, previous)
    f = linear_anisotropy(tensor, principal) if field.f_is_linearity else lanes_of(field.f)
    incoming = either(dot(previous, previous) > 0.0, previous, principal)
    deflected = moved(scaled(incoming, 1 - field.g), normalised(applied(tensor, incoming)), field.g)
    return normalised(moved(scaled(principal, f), deflected, 1.0 - f)), stop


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


class TendTracker(TensorTracker):
    """Tracks by tensor deflection (Lazar 2003), with the weights f and g from the settings."""

    follow = _follow
    f_is_linearity = False

    def field(self, seeds: FloatArray, lookup: RegionLookup, replicate: int) -> _Field:
        f, g = np.float32(self.settings.deflection_f), np.float32(self.settings.deflection_g)
        return _Field(self.sampler(replicate), self.f_is_linearity, f, g)


class TensorlineTracker(TendTracker):
    """Tracks tensorlines (Weinstein 1999): deflection with the linear anisotropy as f."""

    f_is_linearity = True
