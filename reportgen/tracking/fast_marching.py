"""Fast marching tractography (Parker 2002).

A front spreads from the seeds over each voxel's 26 neighbours. It reaches r from r' in the
direction n at the speed F(r) = min(F(r'), |e₁(r')·n|). Paths then descend arrival time from the
include regions, so they span only the stretch between a tract's regions.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.jit import inline, kernel
from reportgen.core.lanes3 import scaled, store3
from reportgen.core.polyline import arc_lengths, evenly_spaced
from reportgen.core.simd import ROW, WIDTH, columns, load_row, store, where
from reportgen.tracking.gates import STOP_BIT, Gates, exclude_bits, regions_at
from reportgen.tracking.grid import PAD, padded
from reportgen.tracking.outcomes import Stop, Tracked
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.streamline import StreamlineTracker
from reportgen.tracking.tensor_field import TensorReplicates, build_voxel
from reportgen.tracking.tensor_tracker import Terrain, judged

_NEIGHBOURS = np.delete(np.argwhere(np.ones((3, 3, 3))) - 1, 13, axis=0)
_FAST_ENOUGH = 0.85
"""A path is kept if its speed is this share of the best that reaches its region."""
_MOST_PATHS = 300


class Front(NamedTuple):
    """One entry for each voxel of the brain. One that was not reached has an infinite time."""

    times: FloatArray
    speeds: FloatArray
    lengths: FloatArray
    parents: IntArray
    touched: IntArray


class FastMarchingTracker:
    def __init__(self, replicates: TensorReplicates, settings: TrackingSettings) -> None:
        brain = replicates.fit.brain
        shape = np.array(brain.shape) + 2 * PAD
        self._settings, self._brain = settings, brain
        self._terrain = StreamlineTracker(replicates, settings).terrain
        self._voxels = np.flatnonzero(padded(brain.data))
        self._centres = brain.to_world(np.argwhere(brain.data)).astype(np.float32)
        self._offsets = _NEIGHBOURS @ [shape[1] * shape[2], shape[2], 1]
        self._strides = _NEIGHBOURS @ brain.voxel_to_world[:3, :3].T

    def march(self, seeds: FloatArray, gates: Gates, replicate: int) -> Front:
        terrain, brain = self._terrain(replicate), self._brain
        inside = np.floor(brain.to_voxel(seeds[brain.nearest(seeds)]) + 0.5).astype(int) + PAD
        flat = np.ravel_multi_index(tuple(inside.T), terrain.tensors.grid.shape)
        count = len(self._voxels)
        front = Front(
            np.full(count, np.inf), *np.zeros((2, count)), *np.zeros((2, count), np.int64)
        )
        _march(
            front, np.unique(terrain.tensors.fit_rows[flat]), _directions(terrain, self._voxels),
            self._voxels, terrain.tensors.fit_rows, self._centres, self._offsets, self._strides,
            gates, self._settings.max_length_mm,
        )  # fmt: skip
        return front

    def track(self, seeds: FloatArray, gates: Gates, replicate: int) -> Tracked:
        front = self.march(seeds, gates, replicate)
        chains = _chains(front, gates, self._centres, min(len(seeds), _MOST_PATHS))
        lines = [self._smoothed(self._centres[chain]) for chain in chains if len(chain) > 1]
        lines = [line for line in lines if arc_lengths(line)[-1] >= self._settings.min_length_mm]
        bundle = Bundle.from_lines(lines, seed=np.arange(len(lines)))
        started = np.isfinite(front.times).any()
        hurdles = np.full(len(seeds), started * (1 + gates.excludes))
        stops, ends = np.zeros((len(seeds), 2), np.int64), np.zeros((len(seeds), 2, 3), np.float32)
        found = slice(len(lines))
        hurdles[found], stops[found] = 2 + gates.excludes + gates.includes, Stop.STOP_REGION
        ends[found] = bundle.ends()
        return Tracked(bundle, hurdles, stops, ends)

    def _smoothed(self, centres: FloatArray) -> FloatArray:
        """The steps of the voxel grid are taken out."""
        line = ndimage.gaussian_filter1d(centres, 1.0, axis=0, mode="nearest")
        return evenly_spaced(line, int(arc_lengths(line)[-1] / self._settings.step_mm) + 2)


def _chains(front: Front, gates: Gates, centres: FloatArray, most: int) -> list[list[int]]:
    """Paths as rows of voxels. Where the seeds lie mid-tract, two descents are joined."""
    wanted = ((1 << gates.includes) - 1) << (1 + gates.excludes)
    if not wanted:
        # With no end region, paths start from the far tips of the fastest branches.
        reached = np.isfinite(front.times) & (front.speeds >= _FAST_ENOUGH**2)
        far = reached & (front.lengths >= 0.8 * front.lengths[reached].max(initial=0))
        return _descents(front, far, most)
    first = _furthest(front, wanted)
    chains = _descents(front, _arrivals(front, first), most)
    common = np.bitwise_or.reduce([0, *(front.touched[chain[0]] for chain in chains)])
    if chains and (missing := wanted & ~common):
        others = _descents(front, _arrivals(front, _furthest(front, missing)), most)
        roots = centres[[other[-1] for other in others]]
        nearest = [
            np.argmin(np.sum((roots - centres[c[-1]]) ** 2, axis=1)) for c in chains if others
        ]
        chains = [chain + others[i][::-1] for chain, i in zip(chains, nearest, strict=False)]
    return [c for c in chains if (front.touched[c[0]] | front.touched[c[-1]]) & wanted == wanted]


def _arrivals(front: Front, bit: int) -> BoolArray:
    """The voxels at which paths first enter a region."""
    there = np.isfinite(front.times) & (front.touched & bit != 0)
    return there & ((front.parents < 0) | ~there[front.parents])


def _furthest(front: Front, bits: int) -> int:
    """The region, of these, that the front takes longest to reach."""
    each = [1 << i for i in range(int(bits).bit_length()) if bits >> i & 1]
    return max(each, key=lambda bit: front.times[_arrivals(front, bit)].min(initial=np.inf))


def _descents(front: Front, starts: BoolArray, most: int) -> list[list[int]]:
    rows = np.flatnonzero(
        starts & (front.speeds >= _FAST_ENOUGH * front.speeds[starts].max(initial=0))
    )
    chains = [[int(row)] for row in rows[np.argsort(-front.speeds[rows], kind="stable")[:most]]]
    for chain in chains:
        while front.parents[chain[-1]] >= 0:
            chain.append(int(front.parents[chain[-1]]))
    return chains


@kernel
def _directions(terrain: Terrain, voxels: IntArray) -> FloatArray:
    """(blocks, 3, WIDTH): each voxel's principal direction, or NaN where tracking must stop."""
    directions = np.empty(((len(voxels) + WIDTH - 1) // WIDTH, 3, WIDTH), np.float32)
    tensors = terrain.tensors
    for block in range(len(directions)):
        for lane in range(WIDTH):
            voxel = voxels[min(block * WIDTH + lane, len(voxels) - 1)]
            build_voxel(tensors, voxel)
            store(tensors.samples, lane * ROW, load_row(tensors.built, voxel * ROW))
        direction, stop = judged(terrain, columns(tensors.samples))
        store3(directions, 3 * block, scaled(direction, where(stop == 0.0, 1.0, np.nan)))
    return directions


@inline
def _regions_between(gates: Gates, centres: FloatArray, row: int, stride: FloatArray) -> int:
    regions = 0
    for quarter in range(1, 5):
        x, y = centres[row, 0] + stride[0] * quarter / 4, centres[row, 1] + stride[1] * quarter / 4
        regions |= regions_at(gates, x, y, centres[row, 2] + stride[2] * quarter / 4)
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
    gates: Gates,
    most_length: float,
) -> None:
    band = [(0.0, 0)][:0]
    for row in sources:
        regions = regions_at(gates, centres[row, 0], centres[row, 1], centres[row, 2])
        if not (
            np.isnan(directions[row // WIDTH, 0, row % WIDTH]) or regions & exclude_bits(gates)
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
                regions = _regions_between(gates, centres, row, strides[k])
                if not regions & exclude_bits(gates):
                    front.times[other], front.speeds[other] = arrival, speed
                    front.lengths[other] = front.lengths[row] + np.sqrt(squared)
                    front.parents[other], front.touched[other] = row, front.touched[row] | regions
                    heapq.heappush(band, (arrival, np.int64(other).item()))
