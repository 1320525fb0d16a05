"""Streamline tracking: follow the tensor's principal direction (Basser 2000)."""

from reportgen.core.arrays import FloatArray
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.lanes3 import Lanes3
from reportgen.kernels.simd import Lanes
from reportgen.tracking.engine.loop import StepRules, StreamlineBuffers, stepping_engine
from reportgen.tracking.region_lookup import RegionLookup
from reportgen.tracking.tensor.tracker import TensorSampler, TensorTracker, sample_tensor


@inline
def _next_direction(
    sampler: TensorSampler, position: Lanes3, previous: Lanes3
) -> tuple[Lanes3, Lanes]:
    _, direction, stop = sample_tensor(sampler, position, previous)
    return direction, stop


_engine = stepping_engine(_next_direction)


@kernel
def _follow(
    field: TensorSampler,
    rules: StepRules,
    lookup: RegionLookup,
    seeds: FloatArray,
    buffers: StreamlineBuffers,
) -> None:
    _engine(field, rules, lookup, seeds, buffers)


class StreamlineTracker(TensorTracker):
    """Follows the tensor's principal direction (Basser 2000)."""

    follow = _follow
