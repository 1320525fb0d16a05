"""Tensorlines (Weinstein 1999) and tensor deflection, TEND (Lazar 2003).

The next direction is f e₁ + (1 - f) ((1 - g) v + g D v / ‖D v‖), where v is the last one.
"""

from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.core.jit import inline, kernel
from reportgen.core.lanes3 import Lanes3, dot, either, moved, normalised, scaled
from reportgen.core.simd import Lanes, lanes_of
from reportgen.tracking.eigen import applied, linear_anisotropy
from reportgen.tracking.engine import Stepping, Trails, stepping_engine
from reportgen.tracking.gates import Gates
from reportgen.tracking.tensor_tracker import TensorTracker, Terrain, survey


class _Field(NamedTuple):
    terrain: Terrain
    f_is_linearity: bool
    f: np.float32
    g: np.float32


@inline
def _heading(field: _Field, position: Lanes3, previous: Lanes3) -> tuple[Lanes3, Lanes]:
    tensor, principal, stop = survey(field.terrain, position, previous)
    f = linear_anisotropy(tensor, principal) if field.f_is_linearity else lanes_of(field.f)
    incoming = either(dot(previous, previous) > 0.0, previous, principal)
    deflected = moved(scaled(incoming, 1 - field.g), normalised(applied(tensor, incoming)), field.g)
    return normalised(moved(scaled(principal, f), deflected, 1.0 - f)), stop


_engine = stepping_engine(_heading)


@kernel
def _follow(
    field: _Field, rules: Stepping, gates: Gates, seeds: FloatArray, trails: Trails
) -> None:
    _engine(field, rules, gates, seeds, trails)


class TendTracker(TensorTracker):
    follow = _follow
    f_is_linearity = False

    def field(self, seeds: FloatArray, gates: Gates, replicate: int) -> _Field:
        f, g = np.float32(self.settings.deflection_f), np.float32(self.settings.deflection_g)
        return _Field(self.terrain(replicate), self.f_is_linearity, f, g)


class TensorlineTracker(TendTracker):
    f_is_linearity = True
