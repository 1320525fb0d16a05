"""The preprocessing steps that deal with a head that moved."""

from dataclasses import replace

from reportgen.preprocess.dropout import check_dropout, measure_dropout
from reportgen.preprocess.motion import check_motion, measure_motion
from reportgen.preprocess.motion_correction import correct_motion
from reportgen.preprocess.scans import WorkingScan
from reportgen.preprocess.settings import PreprocessSettings


def find_motion(working: WorkingScan, settings: PreprocessSettings) -> WorkingScan:
    """The step that measures the head's pose in each volume."""
    motion = measure_motion(working.scan, working.brain)
    return replace(working, motion=motion).noting(check_motion(motion, settings.motion_correction))


def find_dropout(working: WorkingScan, settings: PreprocessSettings) -> WorkingScan:
    """The step that finds slices which lost signal. It needs the slices as they were acquired."""
    dropout = measure_dropout(working.scan, working.brain, working.motion)
    return replace(working, dropout=dropout).noting(check_dropout(dropout))


def undo_motion(working: WorkingScan, settings: PreprocessSettings) -> WorkingScan:
    """The step that moves each volume back, and turns its gradient with it."""
    if not (settings.motion_correction and working.motion):
        return working
    return replace(working, scan=correct_motion(working.scan, working.motion))
