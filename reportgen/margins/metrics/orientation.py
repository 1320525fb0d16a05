"""A streamline has no direction. These give it one that does not depend on how it was stored."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from reportgen.core.arrays import BoolArray, FloatArray, IntArray, unit
from reportgen.core.bundle import Bundle
from reportgen.kernels.jit import kernel
from reportgen.kernels.vectors import combined, length, minus, point_at, put_vector

OUTLINE_POINTS = 12

_ALIGNED_COSINE = 0.5
_TWIN_COSINE = 0.7
_TWIN_MM = 10.0
"""The most between twins, as a root mean square. An unbounded search takes quadratic time."""
_LANDMARKS = [0, 4, 7, 11]
"""The points of an outline by which twins are found. Backwards they are the same points."""


def flipped(bundle: Bundle, which: BoolArray) -> Bundle:
    """The bundle with some of its streamlines stored backwards."""
    return Bundle(_turned(bundle.points, bundle.offsets, which), bundle.offsets, bundle.values)


def canonical(bundle: Bundle) -> Bundle:
    """The bundle with each streamline in whichever of its two orders sorts first."""
    return flipped(bundle, _sorts_first_backwards(bundle.points, bundle.offsets))


def outlines(bundle: Bundle) -> FloatArray:
    """Each streamline resampled to points at equal distances along it, end to end.

    The shape is (streamlines, ``OUTLINE_POINTS``, 3).
    """
    return _outlines(bundle.points, bundle.offsets)


def oriented_alike(bundles: Sequence[Bundle]) -> list[Bundle]:
    """The bundles, turned so that streamlines of a like course run the same way.

    That holds within each bundle and between them.

    A course is the chords between a streamline's matching points from its two ends, so turning
    the streamline round negates it. The main axis of all courses orients those that lie near it,
    and the rest are oriented by a main axis of their own. Of two bundles, twins share one course,
    so that no border between axes can part them.
    """
    bundles = [canonical(bundle) for bundle in bundles]
    shapes = np.concatenate([outlines(bundle) for bundle in bundles])
    courses = unit((shapes[:, ::-1] - shapes)[:, : OUTLINE_POINTS // 2].reshape(len(shapes), -1))
    if len(bundles) == 2:
        courses = _shared_by_twins(courses, shapes[:, _LANDMARKS], len(bundles[0]))
    weights = np.concatenate([np.full(len(bundle), 1 / len(bundle)) for bundle in bundles])
    backwards = np.zeros(len(courses), bool)
    waiting, earlier = np.flatnonzero(courses.any(axis=1)), np.zeros(courses.shape[1])
    while len(waiting):
        own = courses[waiting]
        axis = np.linalg.eigh((own.T * weights[waiting]) @ own)[1][:, -1]
        axis *= np.copysign(1, axis @ earlier if earlier.any() else axis[np.abs(axis).argmax()])
        cosines = own @ axis
        near = np.abs(cosines) >= _ALIGNED_COSINE * np.abs(cosines).max()
        backwards[waiting[near]] = cosines[near] < 0
        waiting, earlier = waiting[~near], earlier + axis * weights[waiting[near]].sum()
    parts = np.split(backwards, np.cumsum([len(bundle) for bundle in bundles])[:-1])
    return [flipped(bundle, part) for bundle, part in zip(bundles, parts, strict=True)]


def _shared_by_twins(courses: FloatArray, marks: FloatArray, first_count: int) -> FloatArray:
    """A streamline's twin is its nearest in the other bundle, if it is near and of a like course.

    From twin to twin, every chain ends in a mutual pair. All on it take that pair's mean course.
    """
    sides = np.split(np.arange(len(marks)), [first_count])
    twins, own = np.arange(len(marks)), np.arange(len(marks))
    for ours, theirs in (sides, sides[::-1]):
        both_ways = np.vstack([marks[theirs], marks[theirs, ::-1]]).reshape(2 * len(theirs), -1)
        # Sorted and without repeats, so that a tie falls the same way in any order of fibres.
        places, sources = np.unique(both_ways, axis=0, return_index=True)
        wanted, bound = marks[ours].reshape(len(ours), -1), _TWIN_MM * np.sqrt(len(_LANDMARKS))
        nearest = KDTree(places).query(wanted, distance_upper_bound=bound)[1]
        found = nearest < len(places)
        twins[ours[found]] = theirs[sources[nearest[found]] % len(theirs)]
    twins = np.where(np.abs(np.sum(courses * courses[twins], axis=1)) >= _TWIN_COSINE, twins, own)
    signs = np.sign(np.sum(courses * courses[twins], axis=1, keepdims=True))
    means = unit(courses + signs * courses[twins])
    for _ in range(len(marks).bit_length()):
        signs, twins = signs * signs[twins], twins[twins]
    return np.asarray(signs * means[twins])


@kernel
def _turned(points: FloatArray, offsets: IntArray, which: BoolArray) -> FloatArray:
    turned = np.empty_like(points)
    for line in range(len(which)):
        first, last = offsets[line], offsets[line + 1] - 1
        for row in range(first, last + 1):
            source = first + last - row if which[line] else row
            for axis in range(3):
                turned[row, axis] = points[source, axis]
    return turned


@kernel
def _sorts_first_backwards(points: FloatArray, offsets: IntArray) -> BoolArray:
    backwards = np.zeros(len(offsets) - 1, np.bool_)
    for line in range(len(backwards)):
        front, back = offsets[line], offsets[line + 1] - 1
        while front < back and point_at(points, front) == point_at(points, back):
            front, back = front + 1, back - 1
        backwards[line] = front < back and point_at(points, back) < point_at(points, front)
    return backwards


@kernel
def _outlines(points: FloatArray, offsets: IntArray) -> FloatArray:
    shapes = np.empty((len(offsets) - 1, OUTLINE_POINTS, 3))
    travelled = np.zeros(len(points))
    for line in range(len(shapes)):
        row, last = offsets[line], offsets[line + 1] - 1
        for at in range(row, last):
            step = length(minus(point_at(points, at + 1), point_at(points, at)))
            travelled[at + 1] = travelled[at] + step
        for k in range(OUTLINE_POINTS):
            wanted = travelled[last] * k / (OUTLINE_POINTS - 1)
            while row + 1 < last and travelled[row + 1] < wanted:
                row += 1
            ahead = min(row + 1, last)
            step = travelled[ahead] - travelled[row]
            share = (wanted - travelled[row]) / step if step > 0 else 0.0
            place = combined(point_at(points, row), 1 - share, point_at(points, ahead), share)
            put_vector(shapes[line], k, place)
    return shapes
