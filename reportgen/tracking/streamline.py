"""Streamline tracking: follow the tensor's principal direction (Basser 2000)."""

from reportgen.core.arrays import FloatArray
from reportgen.core.jit import inline, kernel
from reportgen.core.lanes3 import Lanes3
from reportgen.core.simd import Lanes
from reportgen.tracking.engine import Stepping, Trails, stepping_engine
from reportgen.tracking.gates import Gates
from reportgen.tracking.tensor_tracker import TensorTracker, Terrain, survey


@inline
def _heading(terrain: Terrain, position: Lanes3, previous: Lanes3) -> tuple[Lanes3, Lanes]:
    _, direction, stop = survey(terrain, position, previous)
    return direction, stop


_engine = stepping_engine(_heading)


@kernel
def _follow(
    field: Terrain, rules: Stepping, gates: Gates, seeds: FloatArray, trails: Trails
) -> None:
    _engine(field, rules, gates, seeds, trails)


class StreamlineTracker(TensorTracker):
    follow = _follow
