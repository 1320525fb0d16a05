"""A tract's uncertainty streamtubes, and what they say along its course."""

from dataclasses import dataclass

import numpy as np

from reportgen.core.arrays import FloatArray
from reportgen.margins.approach import nearest_course_points
from reportgen.sections.tubes.hifive.descriptors import uncertainties
from reportgen.sections.tubes.hifive.tracking import ModeTracks

NEAR_MM = 5.0
"""The uncertainty at a place is the median over the points this near."""

KEY_SPREADS_DEG = 5, 10, 20

_LEAST_POINTS = 2


@dataclass(frozen=True, eq=False)
class TractTubes:
    """One tract's streamtubes, and their uncertainties along its course and at its centre."""

    tracks: ModeTracks
    profile: FloatArray
    """(2, 3, points of the course): each uncertainty's 25, 50 and 75% levels, or NaN."""
    at_centre: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class TubeFindings:
    """The streamtube section's result: the fibre model used, and each pair's tubes."""

    model: str
    most_sticks: int
    tracts: dict[str, TractTubes]
    """By the stem of their tract-lesion pair."""


def summarised(tracks: ModeTracks, course: FloatArray, centre: FloatArray) -> TractTubes:
    """The tubes, with quartiles of uncertainty along ``course`` and medians near ``centre``."""
    points, values = tracks.bundle.points, uncertainties(tracks.tensors)
    course_indices, profile = (
        nearest_course_points(points, course),
        np.full((2, 3, len(course)), np.nan),
    )
    for course_index in np.flatnonzero(np.bincount(course_indices) >= _LEAST_POINTS):
        profile[..., course_index] = np.quantile(
            values[course_indices == course_index], [0.25, 0.5, 0.75], 0
        ).T
    near = values[np.linalg.norm(points - centre, axis=1) <= NEAR_MM]
    if not len(near):
        return TractTubes(tracks, profile, None)
    larger, smaller = np.median(near, axis=0)
    return TractTubes(tracks, profile, (float(larger), float(smaller)))
