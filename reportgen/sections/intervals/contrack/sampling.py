"""ConTrack's sampling of paths between two regions (Sherbondy 2008).

It has no anisotropy threshold. Where the tensor says little, as in oedema, the prior on turns
carries a path straight on.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reportgen.core.arrays import FloatArray, IntArray
from reportgen.core.bundle import Bundle
from reportgen.core.tract import NamedRegion, TractDefinition
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.threads import ordered_map
from reportgen.kernels.vectors import Vector, mapped
from reportgen.sections.intervals.contrack.score import (
    BinghamField,
    score_paths,
    turn_concentration,
)
from reportgen.sections.intervals.contrack.settings import ConTrackSettings
from reportgen.tracking.region_lookup import (
    RegionLookup,
    build_region_lookup,
    exclude_bits,
    regions_at,
    regions_cleared,
)
from reportgen.tracking.seeds import seeds_in_region

_BATCH = 2000
_LONGEST_MM = 250


@dataclass(frozen=True, eq=False)
class Pathways:
    """The paths that ConTrack kept, with the counts of its attempts and of the valid paths.

    ``paths`` run between the regions named ``ends``, and carry their ``score``.
    """

    paths: Bundle
    ends: tuple[str, str]
    attempts: int
    sampled: int


class _Sampler(NamedTuple):
    rows: IntArray
    world_to_voxel: FloatArray
    concentrations: FloatArray
    turn_concentration: float
    step_mm: float
    lookup: RegionLookup


def end_regions(tract: TractDefinition) -> tuple[NamedRegion, NamedRegion]:
    """Of the seed and include regions, the two that lie furthest apart."""
    return max(
        combinations((tract.seed, *tract.include), 2),
        key=lambda pair: float(
            np.linalg.norm(pair[0].region.centroid() - pair[1].region.centroid())
        ),
    )


def sample_pathways(
    tract: TractDefinition, field: BinghamField, settings: ConTrackSettings, seed: int
) -> Pathways:
    """Sample a tract's paths between its end regions, and keep those that score best.

    Paths start from either end in turn, pass the tract's other regions, and are then scored.
    """
    ends = end_regions(tract)
    others = [r for r in (tract.seed, *tract.include) if all(r is not end for end in ends)]
    white = field.rows.with_data(field.rows.data > 0)
    lookup = build_region_lookup(replace(tract, include=(*ends, *others), stop=()), white)
    sampler = _Sampler(
        field.rows.data, field.rows.world_to_voxel, field.concentrations,
        turn_concentration(settings), settings.step_mm, lookup,
    )  # fmt: skip
    starts = [seeds_in_region(end.region, white, _BATCH, seed) for end in ends]
    bits = [2 << (lookup.excludes + i) for i in range(2)]

    def batch(number: int) -> Bundle:
        side, random = number % 2, np.random.default_rng([seed, number])
        points, counts = _sample(sampler, starts[side], bits[side], bits[1 - side], random)
        return Bundle(points, np.concatenate([[0], np.cumsum(counts)]))

    batches, count = [], 0
    for paths in ordered_map(batch, range(max(2, -(-settings.attempts // _BATCH)))):
        batches.append(paths)
        count += len(paths)
        if count >= settings.paths and len(batches) % 2 == 0:
            break
    paths = Bundle.joined(batches).thinned(settings.paths)
    regions = ends[0].region, ends[1].region
    scores = score_paths(paths, field, regions, settings) if len(paths) else np.empty(0)
    valid = int(np.isfinite(scores).sum())
    best = np.argsort(-scores, kind="stable")[: int(np.ceil(settings.keep * valid))]
    kept = paths.with_values(score=scores).subset(best)
    return Pathways(kept, (ends[0].name, ends[1].name), len(batches) * _BATCH, valid)


@inline
def _least_eigenvalue(m: FloatArray) -> float:
    mean = (m[0, 0] + m[1, 1] + m[2, 2]) / 3
    xx, yy, zz = m[0, 0] - mean, m[1, 1] - mean, m[2, 2] - mean
    xy, xz, yz = m[0, 1], m[0, 2], m[1, 2]
    spread = np.sqrt((xx * xx + yy * yy + zz * zz) / 6 + (xy * xy + xz * xz + yz * yz) / 3) + 1e-12
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    angle = np.arccos(min(max(determinant / (2 * spread**3), -1.0), 1.0)) / 3
    return mean + 2 * spread * np.cos(angle + 2 * np.pi / 3)


@kernel
def draw_bingham(matrix: FloatArray, random: np.random.Generator) -> Vector:
    """An exact draw from the density exp(-tᵀ M t) on the sphere.

    It is rejection from the angular central Gaussian with precision Ω = I + 2 (M - λ_min I), as
    in Kent, Ganeiber and Mardia 2018.
    """
    diagonal = 1 - 2 * _least_eigenvalue(matrix)
    l00 = np.sqrt(diagonal + 2 * matrix[0, 0])
    l10, l20 = 2 * matrix[0, 1] / l00, 2 * matrix[0, 2] / l00
    l11 = np.sqrt(diagonal + 2 * matrix[1, 1] - l10 * l10)
    l21 = (2 * matrix[1, 2] - l20 * l10) / l11
    l22 = np.sqrt(diagonal + 2 * matrix[2, 2] - l20 * l20 - l21 * l21)
    while True:
        a, b, c = random.standard_normal(), random.standard_normal(), random.standard_normal()
        z = c / l22
        y = (b - l21 * z) / l11
        x = (a - l10 * y - l20 * z) / l00
        squared = x * x + y * y + z * z
        precision = (a * a + b * b + c * c) / squared
        if random.random() < np.exp((3 - precision) / 2) * precision / 3 * np.sqrt(precision / 3):
            length = np.sqrt(squared)
            return x / length, y / length, z / length


@inline
def _row_at(sampler: _Sampler, point: FloatArray) -> int:
    flat = 0
    for axis, place in enumerate(mapped(sampler.world_to_voxel, (point[0], point[1], point[2]))):
        if not -0.5 <= place < sampler.rows.shape[axis] - 0.5:
            return 0
        flat = flat * sampler.rows.shape[axis] + int(place + 0.5)
    return sampler.rows.flat[flat]  # type: ignore[return-value]


@kernel
def _walk(
    sampler: _Sampler, path: FloatArray, source: int, target: int, random: np.random.Generator
) -> tuple[int, int]:
    """Extend ``path[0]``. Returns the nodes from the source's edge to the target, or none."""
    matrix, heading = np.empty((3, 3)), (0.0, 0.0, 0.0)
    first, touched = 0, source
    for node in range(len(path) - 1):
        row = _row_at(sampler, path[node])
        regions = regions_at(sampler.lookup, path[node, 0], path[node, 1], path[node, 2])
        if row == 0 or regions & exclude_bits(sampler.lookup):
            break
        if regions & source:
            first, touched = node, 0
        touched |= regions
        if regions & target:
            everything = sampler.lookup.excludes + sampler.lookup.includes
            if regions_cleared(sampler.lookup, touched) == everything and node >= first + 2:
                return first, node + 1
            break
        for a in range(3):
            for b in range(3):
                prior = sampler.turn_concentration * heading[a] * heading[b]
                matrix[a, b] = sampler.concentrations[row, a, b] - prior
        x, y, z = draw_bingham(matrix, random)
        sign = 1.0 if x * heading[0] + y * heading[1] + z * heading[2] >= 0 else -1.0
        heading = sign * x, sign * y, sign * z
        for axis in range(3):
            path[node + 1, axis] = path[node, axis] + sampler.step_mm * heading[axis]
    return 0, 0


@kernel
def _sample(
    sampler: _Sampler, starts: FloatArray, source: int, target: int, random: np.random.Generator
) -> tuple[FloatArray, IntArray]:
    path = np.empty((int(_LONGEST_MM / sampler.step_mm) + 2, 3), np.float32)
    points = np.empty((len(starts) * len(path), 3), np.float32)
    counts, found, filled = np.empty(len(starts), np.int64), 0, 0
    for start in range(len(starts)):
        for axis in range(3):
            path[0, axis] = starts[start, axis]
        first, last = _walk(sampler, path, source, target, random)
        for node in range(first, last):
            for axis in range(3):
                points[filled, axis] = path[node, axis]
            filled += 1
        counts[found] = last - first
        found += last > first
    return points[:filled].copy(), counts[:found].copy()
