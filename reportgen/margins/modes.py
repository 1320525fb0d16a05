"""Whether a sample has two peaks."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from reportgen.core.arrays import FloatArray

_BINS = 256
_LEAST_SHARE = 0.1
_DEEPEST_VALLEY = 0.5
_LEAST_SAMPLE = 30


def has_two_peaks(values: FloatArray, least_gap: float) -> bool:
    """True if a valley under half as high as the peak on either side splits the sample.

    Each side must hold a tenth of it. Peaks much nearer than ``least_gap`` are smoothed into one.
    """
    if len(values) < _LEAST_SAMPLE or np.ptp(values) < least_gap:
        return False
    counts, edges = np.histogram(values, _BINS)
    width = max(0.9 * np.std(values) * len(values) ** -0.2, least_gap / 3)  # Silverman's rule
    density = gaussian_filter1d(
        counts / len(values), width / (edges[1] - edges[0]), mode="constant"
    )
    lower_peak = np.minimum(
        np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
    )
    below = np.cumsum(counts) / len(values)
    splits = (below >= _LEAST_SHARE) & (below <= 1 - _LEAST_SHARE)
    return bool(np.any(splits & (density < _DEEPEST_VALLEY * lower_peak)))
