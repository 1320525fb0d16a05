"""The stepping engine: follows 16 half-streamlines at once, one in each vector lane.

A tracker supplies a ``heading(field, position, previous)`` that returns unit directions and, for
each lane, a ``Stop`` reason or 0. ``previous`` is zero at a seed. When a lane's streamline ends,
the lane takes the next one that is waiting.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.jit import inline
from reportgen.core.lanes3 import Lanes3, dot, load3, moved, normalised, scaled, store3
from reportgen.core.simd import WIDTH, Lanes, lanes_of, store, where
from reportgen.tracking.gates import STOP_BIT, Gates, exclude_bits, regions_at
from reportgen.tracking.outcomes import Stop
from reportgen.tracking.settings import TrackingSettings

Heading = Callable[[Any, Lanes3, Lanes3], tuple[Lanes3, Lanes]]

# For each stage: how far ahead it looks along the stage before, in steps, and its weight.
_STAGES = {
    "euler": [(0, 1)],
    "rk4": [(0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6)],
}

# Rows of the table of lanes.
_HERE, _DIRECTION, _LEFT, _BAD_HERE, _BAD_AHEAD, _ROWS = 0, 3, 6, 9, 10, 11
# Rows of the table of jobs. A job is half a streamline: twice its seed's number, plus 0 or 1.
_JOB, _COUNT, _TOUCHED = 0, 1, 2
_IDLE = -1

_SHARP_TURN = Stop.SHARP_TURN.value


class Stepping(NamedTuple):
    stages: FloatArray
    step_mm: np.float32
    least_cosine: np.float32
    probes: int
    """How often regions are looked up along a step, so that a long one cannot jump them."""


class Trails(NamedTuple):
    """The engine's working memory, and its results for the two halves from each seed."""

    points: FloatArray
    """(jobs, most points, 3), each from its seed outwards."""
    counts: IntArray
    stops: IntArray
    touched: IntArray
    first_directions: FloatArray
    lanes: FloatArray
    jobs: IntArray


def stepping(settings: TrackingSettings, gates: Gates) -> Stepping:
    return Stepping(
        np.array(_STAGES[settings.integrator], np.float32),
        np.float32(settings.step_mm),
        np.float32(np.cos(np.radians(settings.max_angle_deg))),
        int(np.ceil(settings.step_mm * gates.cells_per_mm - 1e-3)),
    )


def new_trails(seeds: int, settings: TrackingSettings) -> Trails:
    most_points = int(settings.max_length_mm / settings.step_mm + 1e-6) + 1
    counts, stops, touched = np.zeros((3, 2 * seeds), np.int64)
    return Trails(
        np.empty((2 * seeds, most_points, 3), np.float32),
        counts,
        stops,
        touched,
        np.empty((seeds, 3), np.float32),
        np.zeros((_ROWS, WIDTH), np.float32),
        np.zeros((3, WIDTH), np.int64),
    )


def stepping_engine(heading: Heading) -> Callable[[Any, Stepping, Gates, FloatArray, Trails], None]:
    """The engine, compiled around one tracker's ``heading``."""

    @inline
    def aim(field: Any, seeds: FloatArray, trails: Trails) -> None:
        """Find each seed's first direction, which is NaN if it cannot start."""
        lanes, nowhere = trails.lanes, lanes_of(0.0)
        for first in range(0, len(seeds), WIDTH):
            for lane in range(WIDTH):
                for axis in range(3):
                    lanes[_HERE + axis, lane] = seeds[min(first + lane, len(seeds) - 1), axis]
            direction, stop = heading(field, load3(lanes, _HERE), (nowhere, nowhere, nowhere))
            store3(lanes, _DIRECTION, scaled(direction, where(stop == 0.0, 1.0, np.nan)))
            for lane in range(min(WIDTH, len(seeds) - first)):
                for axis in range(3):
                    trails.first_directions[first + lane, axis] = lanes[_DIRECTION + axis, lane]

    @inline
    def step(field: Any, rules: Stepping, lanes: FloatArray) -> None:
        """One Runge-Kutta step in every lane, and what is wrong here or with the step ahead."""
        here, previous = load3(lanes, _HERE), load3(lanes, _DIRECTION)
        slope, blend, bad_ahead = previous, scaled(previous, 0.0), lanes_of(0.0)
        for stage in range(len(rules.stages)):
            probe = moved(here, slope, rules.stages[stage, 0] * rules.step_mm)
            slope, stop = heading(field, probe, slope)
            blend = moved(blend, slope, rules.stages[stage, 1])
            if stage == 0:
                store(lanes, _BAD_HERE * WIDTH, stop)
            stop = where(stop > 0.0, stop, _turn(slope, previous, rules, stage))
            bad_ahead = where(bad_ahead > 0.0, bad_ahead, stop)
        direction = normalised(blend) if len(rules.stages) > 1 else blend
        bad_ahead = where(bad_ahead > 0.0, bad_ahead, _turn(direction, previous, rules, 0))
        store(lanes, _BAD_AHEAD * WIDTH, bad_ahead)
        store3(lanes, _DIRECTION, direction)
        store3(lanes, _LEFT, here)
        store3(lanes, _HERE, moved(here, direction, rules.step_mm))

    @inline
    def follow(
        field: Any, rules: Stepping, gates: Gates, seeds: FloatArray, trails: Trails
    ) -> None:
        aim(field, seeds, trails)
        waiting, busy = 0, 0
        for lane in range(WIDTH):
            waiting = _take_job(trails, lane, waiting, seeds)
            busy += trails.jobs[_JOB, lane] != _IDLE
        while busy:
            step(field, rules, trails.lanes)
            for lane in range(WIDTH):
                if trails.jobs[_JOB, lane] == _IDLE:
                    _park(trails.lanes, lane, seeds)
                    continue
                stop = _record(trails, lane, rules, gates)
                if stop:
                    _finish(trails, lane, stop)
                    waiting = _take_job(trails, lane, waiting, seeds)
                    busy -= trails.jobs[_JOB, lane] == _IDLE

    return follow


@inline
def _turn(direction: Lanes3, previous: Lanes3, rules: Stepping, stage: int) -> Lanes:
    """A sharp turn counts at the point itself. Later stages only have to be directions."""
    least = rules.least_cosine if stage == 0 else np.float32(-2)
    return where(dot(direction, previous) >= least, 0.0, _SHARP_TURN)


@inline
def _record(trails: Trails, lane: int, rules: Stepping, gates: Gates) -> int:
    """Keep the point that a lane has just left. Returns why it ends there, or 0."""
    lanes, jobs = trails.lanes, trails.jobs
    job, count = np.uint64(jobs[_JOB, lane]), np.uint64(jobs[_COUNT, lane])
    if lanes[_BAD_HERE, lane] > 0 and count > 0:
        return int(lanes[_BAD_HERE, lane])
    x, y, z = lanes[_LEFT, lane], lanes[_LEFT + 1, lane], lanes[_LEFT + 2, lane]
    trails.points[job, count, 0] = x
    trails.points[job, count, 1] = y
    trails.points[job, count, 2] = z
    jobs[_COUNT, lane] += 1
    regions = regions_at(gates, x, y, z)
    if rules.probes > 1 and count > 0:
        regions |= _regions_behind(trails.points, int(job), int(count), rules.probes, gates)
    jobs[_TOUCHED, lane] |= regions
    if regions & exclude_bits(gates):
        return Stop.EXCLUDE_REGION.value
    if regions & STOP_BIT and count > 0:
        return Stop.STOP_REGION.value
    if jobs[_COUNT, lane] == trails.points.shape[1]:
        return Stop.MAX_LENGTH.value
    return int(lanes[_BAD_AHEAD, lane])


@inline
def _regions_behind(points: FloatArray, job: int, last: int, probes: int, gates: Gates) -> int:
    """The regions between a half's last two points."""
    regions, before = 0, np.int64(last) - 1
    for probe in range(1, probes):
        new = np.float32(probe / probes)
        old = np.float32(1) - new
        regions |= regions_at(
            gates,
            old * points[job, before, 0] + new * points[job, last, 0],
            old * points[job, before, 1] + new * points[job, last, 1],
            old * points[job, before, 2] + new * points[job, last, 2],
        )
    return regions


@inline
def _finish(trails: Trails, lane: int, stop: int) -> None:
    job = trails.jobs[_JOB, lane]
    trails.counts[job] = trails.jobs[_COUNT, lane]
    trails.touched[job] = trails.jobs[_TOUCHED, lane]
    trails.stops[job] = stop


@inline
def _take_job(trails: Trails, lane: int, job: int, seeds: FloatArray) -> int:
    """Start the first job from ``job`` on that can start. Returns the one after it."""
    while job < 2 * len(seeds) and np.isnan(trails.first_directions[job >> 1, 0]):
        trails.counts[job] = trails.stops[job] = trails.touched[job] = 0
        job += 1
    if job == 2 * len(seeds):
        trails.jobs[_JOB, lane] = _IDLE
        return job
    trails.jobs[_JOB, lane] = job
    trails.jobs[_COUNT, lane] = trails.jobs[_TOUCHED, lane] = 0
    for axis in range(3):
        trails.lanes[_HERE + axis, lane] = seeds[job >> 1, axis]
        direction = trails.first_directions[job >> 1, axis]
        trails.lanes[_DIRECTION + axis, lane] = direction if job & 1 else -direction
    return job + 1


@inline
def _park(lanes: FloatArray, lane: int, seeds: FloatArray) -> None:
    """Hold an idle lane at a seed, where it asks for no voxel that is not built already."""
    for axis in range(3):
        lanes[_HERE + axis, lane] = seeds[0, axis]
        lanes[_DIRECTION + axis, lane] = 0
