"""Where uncertainty streamtubes start: densely at one point, and then wherever none has been."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from reportgen.core.arrays import FloatArray
from reportgen.core.bundle import Bundle
from reportgen.core.volume import Volume
from reportgen.sections.tubes.hifive.tracking import ModeTracks

Track = Callable[[FloatArray, FloatArray], ModeTracks]
"""Tracks from seeds (N, 3) along directions (N, 3)."""

_NEAR_CANDIDATES, _FAR_CANDIDATES = 20_000, 2000
_LIKELY = 0.7


def seeded_tubes(
    sample: Bundle,
    probability: Volume,
    centre: FloatArray,
    count: int,
    spacing_mm: float,
    track: Track,
) -> ModeTracks:
    """Up to ``count`` tubes from points of the ``sample``, each a spacing clear of those before.

    The first half start as near to ``centre`` as they can. Tubes stop where the direction is in
    doubt, so the rest start in the tract's likely part, as far as they can from any other.
    """
    starts = np.delete(np.arange(len(sample.points)), sample.offsets[1:][sample.counts > 0] - 1)
    starts = starts[:: 1 + len(starts) // (10 * _NEAR_CANDIDATES)]
    chances = probability.nearest(sample.points[starts])
    far = starts[chances >= _LIKELY * chances.max(initial=0)]
    far = far[:: 1 + len(far) // _FAR_CANDIDATES]
    distances = np.linalg.norm(sample.points[starts] - centre, axis=1)
    near = starts[np.argsort(distances, kind="stable")[:_NEAR_CANDIDATES]]
    near = near[:: 1 + len(near) // _FAR_CANDIDATES]
    rows = np.concatenate([near, far])
    places, directions = sample.points[rows], sample.points[rows + 1] - sample.points[rows]
    room, parts = np.full(len(rows), np.inf), [track(places[:0], directions[:0])]
    for number in range(count):
        free = np.flatnonzero(room[: len(near)] >= spacing_mm)
        if 2 * number < count and len(free):
            chosen = int(free[0])
        elif room[len(near) :].max(initial=0) >= spacing_mm:
            chosen = len(near) + int(np.argmax(room[len(near) :]))
        else:
            break
        parts.append(track(places[chosen, None], directions[chosen, None]))
        taken = np.vstack([places[chosen], parts[-1].bundle.points[::2]])
        room = np.minimum(room, cdist(places, taken).min(axis=1))
    return ModeTracks(
        Bundle.joined([part.bundle for part in parts]),
        np.vstack([part.tensors for part in parts]),
        np.sum([part.endings for part in parts], axis=0),
    )
