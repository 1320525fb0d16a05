"""Fast marching tractography (Parker 2002).

A front spreads from the seeds over each voxel's 26 neighbours. It reaches r from r' in the
direction n at the speed F(r) = min(F(r'), |e₁(r')·n|). Paths then descend arrival time from the
include regions to the seeds, and run on from both ends as streamlines.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.geometry.polyline import arc_lengths, evenly_spaced
from reportgen.core.geometry.spiral import cube_points
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.lanes3 import scaled, store3
from reportgen.kernels.simd import ROW, WIDTH, columns, load_row, store, where
from reportgen.tracking.algorithms.fast_marching.paths import ArrivalTimes, descents, regions_passed
from reportgen.tracking.algorithms.streamline import StreamlineTracker
from reportgen.tracking.engine.grid import PAD, padded
from reportgen.tracking.outcomes import Stop, Tracked
from reportgen.tracking.region_lookup import STOP_BIT, RegionLookup, exclude_bits, regions_at
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.tensor.field import TensorReplicates, build_voxel
from reportgen.tracking.tensor.tracker import TensorSampler, direction_and_stop

_NEIGHBOURS = np.delete(np.argwhere(np.ones((3, 3, 3))) - 1, 13, axis=0)
_FAST_ENOUGH = 0.85
"""A path is kept if its speed is this share of the best that reaches its region."""
_MOST_PATHS = 300
_PATHS_IN_A_VOXEL = 8


class Front(NamedTuple):
    """The arrival time, speed and path of a front, with one entry for each voxel of the brain.

    A voxel that was not reached has an infinite time.
    """

    times: FloatArray
    speeds: FloatArray
    lengths: FloatArray
    parents: IntArray
    touched: IntArray


class FastMarchingTracker:
    """Tracks by spreading a front from the seeds and descending its arrival time."""

    def __init__(self, replicates: TensorReplicates, settings: TrackingSettings) -> None:
        brain = replicates.fit.brain
        shape = np.array(brain.shape) + 2 * PAD
        self._settings, self._brain = settings, brain
        self._onward = StreamlineTracker(
            replicates, settings.model_copy(update={"min_length_mm": 0})
        )
        self._voxels = np.flatnonzero(padded(brain.data))
        self._rows = np.full(shape, -1, np.int32)
        self._rows.flat[self._voxels] = np.arange(len(self._voxels))
        self._to_padded = brain.world_to_voxel.copy()
        self._to_padded[:3, 3] += PAD
        self._centres = brain.to_world(np.argwhere(brain.data)).astype(np.float32)
        self._offsets = _NEIGHBOURS @ [shape[1] * shape[2], shape[2], 1]
        self._strides = _NEIGHBOURS @ brain.voxel_to_world[:3, :3].T

    def march(
        self, seeds: FloatArray, lookup: RegionLookup, replicate: int
    ) -> tuple[Front, ArrivalTimes]:
        sampler, brain = self._onward.sampler(replicate), self._brain
        inside = np.floor(brain.to_voxel(seeds[brain.nearest(seeds)]) + 0.5).astype(int) + PAD
        flat = np.ravel_multi_index(tuple(inside.T), sampler.tensors.grid.shape)
        count = len(self._voxels)
        front = Front(
            np.full(count, np.inf), *np.zeros((2, count)), *np.zeros((2, count), np.int64)
        )
        directions = _directions(sampler, self._voxels)
        _march(
            front, np.unique(sampler.tensors.fit_rows[flat]), directions,
            self._voxels, sampler.tensors.fit_rows, self._centres, self._offsets, self._strides,
            lookup, self._settings.max_length_mm,
        )  # fmt: skip
        grid = self._rows, self._to_padded, float(brain.voxel_sizes.min())
        return front, ArrivalTimes(front.times, front.parents, self._centres, directions, *grid)

    def track(self, seeds: FloatArray, lookup: RegionLookup, replicate: int) -> Tracked:
        """The fastest paths from the seeds to the include regions in one replicate.

        Paths do not belong to seeds, so the first seeds' entries stand for them.
        """
        front, arrivals = self.march(seeds, lookup, replicate)
        paths = _paths(front, arrivals, lookup, min(len(seeds), _MOST_PATHS))
        lines = [self._smoothed(path) for path in paths if len(path) > 1]
        stops, ends = np.zeros((len(seeds), 2), np.int64), np.zeros((len(seeds), 2, 3), np.float32)
        lines, stops[: len(lines)] = self._run_on(lines, lookup, replicate)
        found = Bundle.from_lines(lines, seed=np.arange(len(lines)))
        ends[: len(lines)] = found.ends()
        regions = lookup.excludes + lookup.includes
        cleared = np.array([1 + regions_passed(lookup, line) for line in found], np.int64)
        cleared += (cleared > regions) & (found.lengths() >= self._settings.min_length_mm)
        accepted = cleared > regions + 1
        criteria_met = np.full(len(seeds), np.isfinite(front.times).any() * (1 + lookup.excludes))
        criteria_met[: len(lines)] = cleared
        if lines and not accepted.any():
            criteria_met = np.resize(cleared, len(seeds))
        return Tracked(found.subset(accepted), criteria_met, stops, ends)

    def _smoothed(self, path: FloatArray) -> FloatArray:
        """The corners of the front's own steps are taken out."""
        line = ndimage.gaussian_filter1d(path, 1.0, axis=0, mode="nearest")
        return evenly_spaced(line, int(arc_lengths(line)[-1] / self._settings.step_mm) + 2)

    def _run_on(
        self, lines: list[FloatArray], lookup: RegionLookup, replicate: int
    ) -> tuple[list[FloatArray], IntArray]:
        """Each line with the outward halves of the streamlines from its ends, and their stops."""
        tips = np.array([line[[0, -1]] for line in lines], np.float32).reshape(-1, 3)
        onward = self._onward.track(tips, lookup._replace(excludes=0, includes=0), replicate)
        tails, stops = [tips[:0]] * len(tips), np.full(len(tips), Stop.LOW_ANISOTROPY.value)
        for tip, own in zip(onward.bundle.values["seed"], onward.bundle, strict=True):
            line = lines[tip // 2][:: -1 if tip % 2 else 1]
            at = int(np.argmin(np.sum((own - tips[tip]) ** 2, axis=1)))
            along = own[min(at + 1, len(own) - 1)] - own[max(at - 1, 0)]
            forwards = int(along @ (line[0] - line[min(3, len(line) - 1)]) > 0)
            tails[tip] = own[at + 1 :] if forwards else own[:at][::-1]
            stops[tip] = onward.stops[tip, forwards]
        whole = zip(tails[::2], lines, tails[1::2], strict=True)
        return [np.vstack([a[::-1], line, b]) for a, line, b in whole], stops.reshape(-1, 2)


def _paths(
    front: Front, arrivals: ArrivalTimes, lookup: RegionLookup, most: int
) -> list[FloatArray]:
    """Where the seeds lie mid-tract, two descents are joined."""
    wanted = ((1 << lookup.includes) - 1) << (1 + lookup.excludes)
    if not wanted:
        # With no end region, paths start from the far tips of the fastest branches.
        reached = np.isfinite(front.times) & (front.speeds >= _FAST_ENOUGH**2)
        far = reached & (front.lengths >= 0.8 * front.lengths[reached].max(initial=0))
        return _descents(arrivals, _fastest(front, far), most)
    rows = _fastest(front, _arrivals(front, _furthest(front, wanted)))
    paths = _descents(arrivals, rows, most)
    if paths and (missing := wanted & ~np.bitwise_or.reduce(front.touched[rows])):
        rows = _fastest(front, _arrivals(front, _furthest(front, missing)))
        if others := _descents(arrivals, rows, most):
            roots = np.array([other[-1] for other in others])
            nearest = (np.argmin(np.sum((roots - path[-1]) ** 2, axis=1)) for path in paths)
            return [np.vstack([p, others[i][::-1]]) for p, i in zip(paths, nearest, strict=True)]
    return paths


def _arrivals(front: Front, bit: int) -> BoolArray:
    """The voxels at which paths first enter a region."""
    there = np.isfinite(front.times) & (front.touched & bit != 0)
    return there & ((front.parents < 0) | ~there[front.parents])


def _furthest(front: Front, bits: int) -> int:
    """The region, of these, that the front takes longest to reach."""
    each = [1 << i for i in range(int(bits).bit_length()) if bits >> i & 1]
    return max(each, key=lambda bit: front.times[_arrivals(front, bit)].min(initial=np.inf))


def _fastest(front: Front, voxels: BoolArray) -> IntArray:
    best = front.speeds[voxels].max(initial=0)
    return np.flatnonzero(voxels & (front.speeds >= _FAST_ENOUGH * best))


def _descents(arrivals: ArrivalTimes, rows: IntArray, most: int) -> list[FloatArray]:
    """From points spread evenly through these voxels."""
    numbers = np.arange(min(most, _PATHS_IN_A_VOXEL * len(rows)))
    rows = rows[numbers * len(rows) // max(len(numbers), 1)]
    within = cube_points(numbers, 0.5) - 0.5
    starts = arrivals.centres[rows] + within @ np.linalg.inv(arrivals.world_to_voxel[:3, :3]).T
    return descents(arrivals, rows, starts)


@kernel
def _directions(sampler: TensorSampler, voxels: IntArray) -> FloatArray:
    """(blocks, 3, WIDTH): each voxel's principal direction, or NaN where tracking must stop."""
    directions = np.empty(((len(voxels) + WIDTH - 1) // WIDTH, 3, WIDTH), np.float32)
    tensors = sampler.tensors
    for block in range(len(directions)):
        for lane in range(WIDTH):
            voxel = voxels[min(block * WIDTH + lane, len(voxels) - 1)]
            build_voxel(tensors, voxel)
            store(tensors.samples, lane * ROW, load_row(tensors.built, voxel * ROW))
        direction, stop = direction_and_stop(sampler, columns(tensors.samples))
        store3(directions, 3 * block, scaled(direction, where(stop == 0.0, 1.0, np.nan)))
    return directions


@inline
def _regions_between(
    lookup: RegionLookup, centres: FloatArray, row: int, stride: FloatArray
) -> int:
    regions = 0
    for quarter in range(1, 5):
        x, y = centres[row, 0] + stride[0] * quarter / 4, centres[row, 1] + stride[1] * quarter / 4
        regions |= regions_at(lookup, x, y, centres[row, 2] + stride[2] * quarter / 4)
    return regions


@kernel
def _march(
    front: Front,
    sources: IntArray,
    directions: FloatArray,
    voxels: IntArray,
    rows: IntArray,
    centres: FloatArray,
    offsets: IntArray,
    strides: FloatArray,
    lookup: RegionLookup,
    most_length: float,
) -> None:
    band = [(0.0, 0)][:0]
    for row in sources:
        regions = regions_at(lookup, centres[row, 0], centres[row, 1], centres[row, 2])
        if not (
            np.isnan(directions[row // WIDTH, 0, row % WIDTH]) or regions & exclude_bits(lookup)
        ):
            front.times[row], front.speeds[row], front.parents[row] = 0.0, 1.0, -1
            front.touched[row] = regions & ~STOP_BIT
            band.append((0.0, int(row)))
    heapq.heapify(band)
    while band:
        time, row = heapq.heappop(band)
        ended = front.touched[row] & STOP_BIT or front.lengths[row] > most_length
        for k in range(0 if ended or time > front.times[row] else len(offsets)):
            other = rows[voxels[row] + offsets[k]]
            if other < 0 or front.times[other] <= time:
                continue
            along = squared = 0.0
            for axis in range(3):
                along += directions[row // WIDTH, axis, row % WIDTH] * strides[k, axis]
                squared += strides[k, axis] ** 2
            speed = min(front.speeds[row], abs(along) / np.sqrt(squared))
            arrival = time + np.sqrt(squared) / speed
            if arrival < front.times[other] and not np.isnan(
                directions[other // WIDTH, 0, other % WIDTH]
            ):
                regions = _regions_between(lookup, centres, row, strides[k])
                if not regions & exclude_bits(lookup):
                    front.times[other], front.speeds[other] = arrival, speed
                    front.lengths[other] = front.lengths[row] + np.sqrt(squared)
                    front.parents[other], front.touched[other] = row, front.touched[row] | regions
                    heapq.heappush(band, (arrival, np.int64(other).item()))
