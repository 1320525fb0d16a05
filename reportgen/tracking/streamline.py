"""Streamline tracking: follow the tensor's principal direction (Basser 2000)."""

from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.jit import inline, kernel
from reportgen.core.lanes3 import Lanes3, aligned
from reportgen.core.simd import Lanes, where
from reportgen.tracking.eigen import principal_direction
from reportgen.tracking.engine import Stepping, Trails, stepping_engine
from reportgen.tracking.gates import Gates
from reportgen.tracking.grid import boundary_stop
from reportgen.tracking.outcomes import Stop, Tracked
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.stepper import Stepper
from reportgen.tracking.tensor_field import TensorField, TensorReplicates, linear_tensors

_LOW_ANISOTROPY = Stop.LOW_ANISOTROPY.value


class _Field(NamedTuple):
    tensors: TensorField
    least_squared_anisotropy: np.float32


class StreamlineTracker:
    def __init__(self, replicates: TensorReplicates, settings: TrackingSettings) -> None:
        self._replicates = replicates
        self._threshold = np.float32(settings.min_anisotropy**2)
        self._stepper = Stepper(_follow, settings)

    def track(self, seeds: FloatArray, gates: Gates, replicate: int) -> Tracked:
        field = _Field(self._replicates.field(replicate), self._threshold)
        return self._stepper.track(field, seeds, gates)


@inline
def _heading(field: _Field, position: Lanes3, previous: Lanes3) -> tuple[Lanes3, Lanes]:
    tensor = linear_tensors(field.tensors, position)
    direction, squared_anisotropy = principal_direction(tensor)
    stop = where(squared_anisotropy >= field.least_squared_anisotropy, 0.0, _LOW_ANISOTROPY)
    return aligned(direction, previous), boundary_stop(tensor[6], tensor[7], stop)


_engine = stepping_engine(_heading)


@kernel
def _follow(
    field: _Field, rules: Stepping, gates: Gates, seeds: FloatArray, trails: Trails
) -> None:
    _engine(field, rules, gates, seeds, trails)
