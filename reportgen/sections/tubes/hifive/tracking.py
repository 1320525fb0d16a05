"""Streamlines along the modes of HiFiVE descriptors, with their uncertainty (Wiens 2014)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from reportgen.core.arrays import BoolArray, FloatArray, IntArray, unit
from reportgen.core.bundle import Bundle
from reportgen.kernels.jit import inline, kernel
from reportgen.kernels.vectors import mapped
from reportgen.sections.tubes.hifive.descriptors import ORDER, TERMS, affinity, climb, fill_terms
from reportgen.sections.tubes.hifive.field import DescriptorField

ENDINGS = "left_tract", "sharp_turn", "too_uncertain", "max_length"
_GOES_ON, _LEFT, _SHARP_TURN, _UNCERTAIN, _LONGEST = -1, 0, 1, 2, 3

_LEAST_COVER = 0.3
_RELATED = 0.4
"""A voxel whose affinities sum to less than this, as a lone stick's does 27° away, fades out: its
fibres are more and more likely another tract's, and are no sign of doubt about this one."""


class ModeRules(NamedTuple):
    """The step size and the stopping criteria for tracking along modes."""

    step_mm: float
    max_angle_deg: float
    """The sharpest turn in a step."""
    max_uncertainty: float
    max_length_mm: float


@dataclass(frozen=True, eq=False)
class ModeTracks:
    """Streamlines along the modes, with their uncertainty tensors and why they ended."""

    bundle: Bundle
    tensors: FloatArray
    """(points, 6): the uncertainty tensor at each point."""
    endings: IntArray
    """How many ends have each of ``ENDINGS``, those of seeds that could not start included."""

    def smoothed_tensors(self, width_mm: float) -> FloatArray:
        """The tensors, blurred along each line by a Gaussian of this standard deviation."""
        if not width_mm or not len(self.bundle):
            return self.tensors
        step_mm = self.bundle.lengths()[0] / (self.bundle.counts[0] - 1)
        lines = np.split(self.tensors, self.bundle.offsets[1:-1])
        return np.vstack(
            [gaussian_filter1d(t, width_mm / step_mm, 0, mode="nearest") for t in lines]
        )


class _Walker(NamedTuple):
    rows: IntArray
    allowed: BoolArray
    world_to_voxel: FloatArray
    descriptors: FloatArray
    powers: FloatArray
    terms: FloatArray
    blend: FloatArray
    tensor: FloatArray


def track_modes(
    field: DescriptorField,
    allowed: BoolArray,
    seeds: FloatArray,
    directions: FloatArray,
    rules: ModeRules,
) -> ModeTracks:
    """Track along the descriptors' modes, both ways from ``seeds`` (N, 3).

    Streamlines follow the compartments that suit ``directions`` (N, 3), for as long as the
    ``allowed`` voxels of the field's grid last.
    """
    most = int(rules.max_length_mm / rules.step_mm) + 1
    memory = np.empty((3, ORDER + 1)), np.empty(TERMS), np.empty(TERMS), np.empty(6)
    walker = _Walker(
        field.rows.data, allowed, field.rows.world_to_voxel, field.descriptors, *memory
    )
    trail, lines, endings = np.empty((most, 9), np.float32), [], np.zeros(len(ENDINGS), np.int64)
    for seed, direction in zip(seeds.astype(float), unit(directions.astype(float)), strict=True):
        halves = []
        for sign in -1, 1:
            count, ending = _walk(walker, rules, seed.copy(), sign * direction, trail)
            halves.append(trail[:count].copy())
            endings[ending] += 1
        if len(line := np.concatenate([halves[0][:0:-1], halves[1]])) > 1:
            lines.append(line)
    tensors = np.concatenate([trail[:0], *lines])[:, 3:]
    return ModeTracks(Bundle.from_lines(line[:, :3] for line in lines), tensors.copy(), endings)


@inline
def _interpolate(walker: _Walker, place: FloatArray, direction: FloatArray) -> int:
    """Blend the descriptors round a place, or return why there are too few.

    A voxel's compartments count in proportion to the chance that ``direction`` belongs to each.
    """
    blend, cover, related = walker.blend, 0.0, 0.0
    x, y, z = mapped(walker.world_to_voxel, (place[0], place[1], place[2]))
    fill_terms(direction, walker.powers, walker.terms)
    for t in range(TERMS):
        blend[t] = 0.0
    for corner in range(8):
        i = int(np.floor(x)) + (corner >> 2)
        j, k = int(np.floor(y)) + (corner >> 1 & 1), int(np.floor(z)) + (corner & 1)
        nx, ny, nz = walker.rows.shape
        inside = 0 <= i < nx and 0 <= j < ny and 0 <= k < nz
        if inside and walker.allowed[i, j, k] and walker.rows[i, j, k] >= 0:
            weight = (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k))
            related += _add_voxel(walker, walker.descriptors[walker.rows[i, j, k]], weight)
            cover += weight
    for t in range(TERMS):
        blend[t] /= related
    if cover < _LEAST_COVER:
        return _LEFT
    return _GOES_ON if related >= _LEAST_COVER * cover / 2 else _SHARP_TURN


@inline
def _add_voxel(walker: _Walker, compartments: FloatArray, weight: float) -> float:
    """Returns the weight that the voxel was given."""
    total = 1e-30
    for k in range(len(compartments)):
        total += abs(affinity(compartments[k], walker.terms))
    weight *= min(total / _RELATED, 1.0)
    for k in range(len(compartments)):
        share = weight * abs(affinity(compartments[k], walker.terms)) / total
        for t in range(TERMS):
            walker.blend[t] += share * compartments[k, t]
    return weight


@kernel
def _turn_to_mode(
    walker: _Walker, rules: ModeRules, place: FloatArray, direction: FloatArray, least_cosine: float
) -> int:
    """Returns why a streamline cannot be at this place, if it cannot."""
    ending = _interpolate(walker, place, direction)
    if ending != _GOES_ON:
        return ending
    x, y, z = direction
    if climb(walker.blend, direction, walker.powers, walker.tensor) > rules.max_uncertainty:
        return _UNCERTAIN
    turn = x * direction[0] + y * direction[1] + z * direction[2]
    return _GOES_ON if turn >= least_cosine else _SHARP_TURN


@kernel
def _walk(
    walker: _Walker, rules: ModeRules, place: FloatArray, direction: FloatArray, trail: FloatArray
) -> tuple[int, int]:
    """Midpoint steps. Fills ``trail`` with points and tensors; returns their number and ending."""
    least_cosine = np.cos(np.radians(rules.max_angle_deg))
    for count in range(len(trail)):
        ending = _turn_to_mode(walker, rules, place, direction, least_cosine)
        if ending != _GOES_ON:
            return count, ending
        for k in range(9):
            trail[count, k] = place[k] if k < 3 else walker.tensor[k - 3]
        halfway = place + rules.step_mm / 2 * direction
        ending = _turn_to_mode(walker, rules, halfway, direction, least_cosine)
        if ending != _GOES_ON:
            return count + 1, ending
        place += rules.step_mm * direction
    return len(trail), _LONGEST
