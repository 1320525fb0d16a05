"""The preprocessing step that brings further series into line with the first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reportgen.core.arrays import transform
from reportgen.core.checks import Check, Severity
from reportgen.core.errors import InputError
from reportgen.core.region import Mask
from reportgen.core.volume import Volume
from reportgen.preprocess.distortion.steps import readout_ratio
from reportgen.preprocess.registration.rigid import GOOD_SCORE, register_rigid
from reportgen.preprocess.resampling import resample_image, series_warp
from reportgen.preprocess.scans import Series, WorkingScan
from reportgen.preprocess.settings import PreprocessSettings

_LEAST_SHARED = 0.2


def align_series(working: WorkingScan, settings: PreprocessSettings) -> WorkingScan:
    """The step that finds each further series' pose, its gain and which way it is distorted."""
    first, *others = working.series
    if not others:
        return working
    target, brain = _corrected_b0(first, working), working.brain
    series, checks = [first], []
    for other in others:
        aligned, score = max(
            (_aligned(own, target, working) for own in _readings(other, working)),
            key=lambda fit: fit[1],
        )
        if score < GOOD_SCORE:
            raise InputError(
                f"{other.name} cannot be aligned with {first.name}: its score is {score:.2f}, and "
                f"a good fit reaches {GOOD_SCORE:.2f}.",
                "Make sure that both series show one head.",
            )
        b0 = _corrected_b0(aligned, working).data
        both = brain.data & (b0 > 0)
        series.append(replace(aligned, gain=float(np.median(target.data[both] / b0[both]))))
        centre = Mask(brain).centroid()
        message = (
            f"{other.name} was joined to {first.name}: it was moved by "
            f"{np.linalg.norm(transform(aligned.move, centre) - centre):.1f} mm, and its signal "
            f"multiplied by {series[-1].gain:.3g}."
        )
        severity: Severity = "note"
        if not working.distortion and _encoded_differently(first, other):
            message += " They are distorted differently and were not corrected, which blurs tracts."
            severity = "warning"
        if (shown := both.sum() / brain.data.sum()) < 0.9:
            message += f" It shows {shown:.0%} of the brain, and the rest has fewer volumes."
        checks.append(Check("series_joined", severity, message))
    return replace(working, series=tuple(series)).noting(*checks)


def _encoded_differently(first: Series, other: Series) -> bool:
    if not (first.phase and other.phase):
        return False
    return not first.phase.shares_axis(other.phase) or bool(first.phase.opposes(other.phase))


def _readings(other: Series, working: WorkingScan) -> Iterator[Series]:
    """The series with each direction of shift that its header leaves open."""
    first = working.series[0]
    if working.distortion is None or other.shift_direction is not None:
        yield other
        return
    axis = other.phase.direction if other.phase else working.distortion.direction
    for sign in (1, -1):
        yield replace(other, shift_direction=sign * readout_ratio(first.phase, other.phase) * axis)


def _aligned(other: Series, target: Volume, working: WorkingScan) -> tuple[Series, float]:
    """The series with its move, and how well it then fits."""
    if np.array_equal(other.move, np.eye(4)):
        rough = register_rigid(other.first_b0(), [target], working.brain)
        other = replace(other, move=np.linalg.inv(rough.moving_to_fixed))
    b0 = _corrected_b0(other, working).data
    both = working.brain.data & (b0 > 0)
    if both.sum() < _LEAST_SHARED * working.brain.data.sum():
        return other, 0.0
    # What the series does not show takes the first one's values, or its edge would be matched.
    filled = np.where(b0 > 0, b0, target.data * np.median(b0[both]) / np.median(target.data[both]))
    fit = register_rigid(target.with_data(filled), [target], target.with_data(both), np.eye(4))
    return replace(other, move=other.move @ np.linalg.inv(fit.moving_to_fixed)), fit.score


def _corrected_b0(series: Series, working: WorkingScan) -> Volume:
    warp = series_warp(series, working.distortion, working.brain)
    return working.brain.with_data(resample_image(series.first_b0(), series.move, warp)[0])
