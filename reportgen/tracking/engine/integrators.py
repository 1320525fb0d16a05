"""One step of Euler, Runge-Kutta or Adams integration, in every lane."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.kernels.jit import inline
from reportgen.kernels.lanes3 import Lanes3, either, load3, moved, scaled, store3
from reportgen.kernels.memory import aligned_zeros
from reportgen.kernels.simd import WIDTH, Lanes, lanes_of, least, load_lanes, store, where

DirectionFunction = Callable[[Any, Lanes3, Lanes3], tuple[Lanes3, Lanes]]
Step = tuple[Lanes3, Lanes3, Lanes, Lanes]
"""The slope here, the step's mean slope, and the ``Stop`` found here and anywhere on the way."""

# For each stage: how far ahead it looks along the stage before, in steps, and its weight.
_RK4 = [(0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6)]
_STAGES = {"euler": [(0, 1)], "rk2": [(0, 0), (0.5, 1)], "rk4": _RK4, "adams": _RK4}

_AGE = 9


class IntegrationScheme(NamedTuple):
    """An integration scheme: its stages, its step length in mm and any history."""

    stages: FloatArray
    step_mm: np.float32
    history: FloatArray | None
    """For Adams alone: each lane's last three slopes, and how many steps it has taken.

    numba compiles the code for Adams only where this is not None.
    """


def new_scheme(name: str, step_mm: float) -> IntegrationScheme:
    """The integration scheme of this name: ``euler``, ``rk2``, ``rk4`` or ``adams``."""
    history = aligned_zeros((_AGE + 1, WIDTH)) if name == "adams" else None
    return IntegrationScheme(np.array(_STAGES[name], np.float32), np.float32(step_mm), history)


@inline
def restart(history: FloatArray | None, lane: int) -> None:
    """Make a lane's Adams history start afresh, for a new streamline."""
    if history is not None:
        history[_AGE, lane] = 0


def integrator(next_direction: DirectionFunction) -> Callable[..., Step]:
    """The function that takes one integration step, compiled around ``next_direction``."""

    @inline
    def runge_kutta(
        field: Any, scheme: IntegrationScheme, stages: int, here: Lanes3, before: Lanes3
    ) -> Step:
        first, slope, mean = before, before, scaled(before, 0.0)
        bad_here = bad = lanes_of(0.0)
        for stage in range(stages):
            probe = moved(here, slope, scheme.stages[stage, 0] * scheme.step_mm)
            slope, stop = next_direction(field, probe, slope)
            mean = moved(mean, slope, scheme.stages[stage, 1])
            if stage == 0:
                first, bad_here = slope, stop
            bad = where(bad > 0.0, bad, stop)
        return first, mean, bad_here, bad

    @inline
    def adams(
        field: Any, scheme: IntegrationScheme, history: FloatArray, here: Lanes3, before: Lanes3
    ) -> Step:
        """Fourth-order Adams-Bashforth-Moulton. A streamline's first three steps are RK4."""
        age = load_lanes(history, _AGE * WIDTH)
        stages = len(scheme.stages) if least(age) < 3 else 1
        f0, starter, bad_here, starter_bad = runge_kutta(field, scheme, stages, here, before)
        f1, f2, f3 = load3(history, 0), load3(history, 3), load3(history, 6)
        guess = moved(moved(moved(scaled(f0, 55.0), f1, -59.0), f2, 37.0), f3, -9.0)
        guess = either(age < 3.0, scaled(f0, 24.0), guess)
        ahead, bad = next_direction(field, moved(here, guess, scheme.step_mm / 24), f0)
        mean = moved(moved(moved(scaled(ahead, 9.0), f0, 19.0), f1, -5.0), f2, 1.0)
        store3(history, 0, f0)
        store3(history, 3, f1)
        store3(history, 6, f2)
        store(history, _AGE * WIDTH, age + 1.0)
        mean = either(age < 3.0, starter, scaled(mean, 1 / 24))
        return f0, mean, bad_here, where(age < 3.0, starter_bad, bad)

    @inline
    def integrate(
        field: Any,
        scheme: IntegrationScheme,
        history: FloatArray | None,
        here: Lanes3,
        before: Lanes3,
    ) -> Step:
        if history is not None:
            return adams(field, scheme, history, here, before)
        return runge_kutta(field, scheme, len(scheme.stages), here, before)

    return integrate
