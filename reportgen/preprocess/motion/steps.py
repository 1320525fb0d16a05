"""The preprocessing steps that measure a moving head, and their checks."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from reportgen.core.arrays import IntArray
from reportgen.core.checks import Check
from reportgen.core.scan import Gradients
from reportgen.preprocess.motion.dropout import (
    check_dropout,
    joined_dropout,
    measure_dropout,
    spare_volumes,
)
from reportgen.preprocess.motion.measure import MOTION_WARNING_MM, Motion, measure_motion
from reportgen.preprocess.scans import Series, WorkingScan
from reportgen.preprocess.settings import PreprocessSettings

STILL_MM = 0.5
"""A series in which no volume moved further than this is not resampled for its motion."""


def find_motion(working: WorkingScan, settings: PreprocessSettings) -> WorkingScan:
    """The step that measures the head's pose and the eddy currents in each volume."""
    series = tuple(
        replace(
            own,
            motion=measure_motion(own.scan, own.brain, own.phase.direction if own.phase else None),
        )
        for own in working.series
    )
    asked = "motion_correction" in settings.model_fields_set
    check = check_motion(all_volumes(series)[0], settings.motion_correction, asked)
    return replace(working, series=series).noting(check)


def find_dropout(working: WorkingScan, settings: PreprocessSettings) -> WorkingScan:
    """The step that finds slices which lost signal. It needs the slices as they were acquired."""
    series = tuple(
        replace(own, dropout=measure_dropout(own.scan, own.brain, own.motion))
        for own in working.series
    )
    gradients = Gradients.joined([own.scan.gradients for own in series])
    spare = spare_volumes(gradients) if settings.motion_correction else 0
    dropouts = [own.dropout for own in series if own.dropout]
    return replace(working, series=series).noting(check_dropout(joined_dropout(dropouts), spare))


def moved(motion: Motion | None) -> bool:
    """Whether a series moved far enough to be worth resampling."""
    return motion is not None and bool(motion.displacement_mm.max() > STILL_MM)


def all_volumes(series: Sequence[Series]) -> tuple[Motion | None, IntArray | None]:
    """The motion within each series and the dropped slices, over all volumes, if all are known."""
    motions = [own.motion for own in series if own.motion]
    dropped = [own.dropout.dropped_slices for own in series if own.dropout]
    parts = (
        np.concatenate([getattr(own, part.name) for own in motions]) for part in fields(Motion)
    )
    return (
        Motion(*parts) if len(motions) == len(series) else None,
        np.concatenate(dropped) if len(dropped) == len(series) else None,
    )


def check_motion(motion: Motion | None, corrected: bool, asked: bool = False) -> Check:
    """How far the head moved, and whether that was corrected, as the user may have ``asked``."""
    if motion is None:
        message = (
            "Head motion was not measured or corrected, since the field of view shows too little "
            "of the head's outline."
        )
        return Check("head_motion", "warning" if corrected and asked else "note", message)
    worst = int(motion.displacement_mm.argmax())
    message = (
        f"Head motion and eddy currents moved the brain by up to "
        f"{motion.displacement_mm[worst]:.1f} mm (in volume {worst + 1}), and turned it by up to "
        f"{np.linalg.norm(motion.rotation_deg, axis=1).max():.1f}°."
    )
    if not moved(motion):
        return Check("head_motion", "ok", f"{message} That needs no correction.")
    if corrected:
        message += (
            f" Each volume was moved back with its gradient, and up to {motion.eddy_mm.max():.1f} "
            "mm of stretch and shear was undone."
        )
        return Check("head_motion", "note", message)
    if round(motion.displacement_mm[worst], 1) <= MOTION_WARNING_MM:
        return Check(
            "head_motion", "ok", f"{message} The warning level is {MOTION_WARNING_MM:g} mm."
        )
    message += (
        " That blurs the tracts' edges. To correct it, set [scan] motion_correction = true or give "
        "--motion-correction."
    )
    return Check("head_motion", "warning", message)
