"""What the trackers that step through tensors have in common."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.jit import inline
from reportgen.core.lanes3 import Lanes3, aligned
from reportgen.core.simd import Lanes, where
from reportgen.tracking.eigen import linear_anisotropy, principal_direction
from reportgen.tracking.gates import Gates
from reportgen.tracking.grid import boundary_stop
from reportgen.tracking.interpolation import filter_table, tensors_at
from reportgen.tracking.outcomes import Stop, Tracked
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.stepper import Follow, Stepper
from reportgen.tracking.tensor_field import TensorField, TensorReplicates

_LOW_ANISOTROPY = Stop.LOW_ANISOTROPY.value


class Terrain(NamedTuple):
    """A replicate's tensors, how to read between them, and where streamlines must stop."""

    tensors: TensorField
    table: FloatArray | None
    by_linearity: bool
    least_anisotropy: np.float32


class TensorTracker:
    """A subclass names its kernel, and wraps the ``Terrain`` if its heading needs more."""

    follow: ClassVar[Follow]

    def __init__(self, replicates: TensorReplicates, settings: TrackingSettings) -> None:
        self.replicates, self.settings = replicates, settings
        self._table = filter_table(settings.interpolation)
        self._stepper = Stepper(type(self).follow, settings)

    def terrain(self, replicate: int) -> Terrain:
        by_linearity, least = self.settings.anisotropy == "linear", self.settings.min_anisotropy
        return Terrain(
            self.replicates.field(replicate), self._table, by_linearity, np.float32(least)
        )

    def field(self, seeds: FloatArray, gates: Gates, replicate: int) -> Any:
        return self.terrain(replicate)

    def track(self, seeds: FloatArray, gates: Gates, replicate: int) -> Tracked:
        return self._stepper.track(self.field(seeds, gates, replicate), seeds, gates)


@inline
def survey(
    terrain: Terrain, position: Lanes3, previous: Lanes3
) -> tuple[tuple[Lanes, ...], Lanes3, Lanes]:
    """The tensor, its principal direction on the side of ``previous``, and any ``Stop``."""
    tensor = tensors_at(terrain.tensors, terrain.table, position)
    direction, stop = judged(terrain, tensor)
    return tensor, aligned(direction, previous), stop


@inline
def judged(terrain: Terrain, tensor: tuple[Lanes, ...]) -> tuple[Lanes3, Lanes]:
    direction, squared = principal_direction(tensor)
    if terrain.by_linearity:
        enough = linear_anisotropy(tensor, direction) >= terrain.least_anisotropy
    else:
        enough = squared >= terrain.least_anisotropy * terrain.least_anisotropy
    return direction, boundary_stop(tensor[6], tensor[7], where(enough, 0.0, _LOW_ANISOTROPY))
