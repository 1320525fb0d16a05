"""Runs a stepping kernel over a tract's seeds, and joins the halves into streamlines."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.jit import inline, kernel
from reportgen.core.simd import WIDTH
from reportgen.tracking.engine import TICK, Stepping, Trails, new_trails, stepping
from reportgen.tracking.gates import Gates, regions_cleared
from reportgen.tracking.outcomes import Tracked
from reportgen.tracking.settings import TrackingSettings

Follow = Callable[[Any, Stepping, Gates, FloatArray, Trails], None]

_SEEDS_AT_ONCE = 1024


class Stepper:
    """Safe to share between threads: each has its own working memory."""

    def __init__(self, follow: Follow, settings: TrackingSettings) -> None:
        self._follow = follow
        self._settings = settings
        self._own = threading.local()

    def track(self, field: Any, seeds: FloatArray, gates: Gates) -> Tracked:
        if not hasattr(self._own, "trails"):
            self._own.trails = new_trails(_SEEDS_AT_ONCE, self._settings)
        trails, rules = self._own.trails, stepping(self._settings, gates)
        least_steps = max(
            1, int(np.ceil(self._settings.min_length_mm / self._settings.step_mm - 1e-4))
        )
        hurdles, counts = np.empty((2, len(seeds)), np.int64)
        stops, ends = np.empty((len(seeds), 2), np.int64), np.empty((len(seeds), 2, 3), np.float32)
        points = [np.empty((0, 3), np.float32)]
        for first in range(0, len(seeds), _SEEDS_AT_ONCE):
            part = slice(first, first + _SEEDS_AT_ONCE)
            self._follow(field, rules, gates, seeds[part], trails)
            _judge(trails, gates, least_steps, hurdles[part], counts[part], stops[part], ends[part])
            points.append(np.empty((counts[part].sum(), 3), np.float32))
            _join(trails, counts[part], points[-1])
        accepted = np.flatnonzero(counts)
        offsets = np.concatenate([[0], np.cumsum(counts[accepted])])
        joined = points[1] if len(points) == 2 else np.concatenate(points)
        return Tracked(Bundle(joined, offsets, {"seed": accepted}), hurdles, stops, ends)


@kernel
def _judge(
    trails: Trails,
    gates: Gates,
    least_steps: int,
    hurdles: IntArray,
    counts: IntArray,
    stops: IntArray,
    ends: FloatArray,
) -> None:
    """Fill in each seed's outcome. ``counts`` gets its number of points if accepted, else 0."""
    for seed in range(len(hurdles)):
        back, forth = 2 * seed, 2 * seed + 1
        count = trails.counts[back] + trails.counts[forth] - 1
        hurdles[seed] = counts[seed] = 0
        for half in range(2):
            stops[seed, half] = trails.stops[back + half]
            last = trails.starts[back + half] + (trails.counts[back + half] - 1) * TICK
            for axis in range(3):
                ends[seed, half, axis] = trails.log.flat[last + axis * WIDTH] if count > 0 else 0
        if count > 0:
            cleared = regions_cleared(gates, trails.touched[back] | trails.touched[forth])
            hurdles[seed] = 1 + cleared
            if cleared == gates.excludes + gates.includes and count > least_steps:
                hurdles[seed] += 1
                counts[seed] = count


@kernel
def _join(trails: Trails, counts: IntArray, points: FloatArray) -> None:
    log, row = trails.log.ravel(), 0
    for seed in range(len(counts)):
        if counts[seed]:
            back = trails.counts[2 * seed] - 1
            _copy(log, trails.starts[2 * seed] + back * TICK, -TICK, points[row : row + back])
            _copy(log, trails.starts[2 * seed + 1], TICK, points[row + back : row + counts[seed]])
            row += counts[seed]


@inline
def _copy(log: FloatArray, start: int, stride: int, points: FloatArray) -> None:
    for i in range(len(points)):
        for axis in range(3):
            points[i, axis] = log[np.uint64(start + i * stride + axis * WIDTH)]
