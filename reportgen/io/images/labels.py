"""Probability contours as whole numbers."""

import numpy as np

from reportgen.core.volume import Volume

LEVELS = (0.05, 0.5, 0.95)
"""Label n marks a probability of at least ``LEVELS[n - 1]``."""


def contour_labels(probability: Volume, grid: Volume) -> Volume:
    """A label image of the ``LEVELS`` that a probability map reaches.

    The map is interpolated linearly onto ``grid``, as in the report's slices, and thresholded.
    """
    labels = np.zeros(grid.shape, np.uint8)
    block = grid.block_around(*probability.cropped(pad=1).bounds())
    if labels[block].size:
        values = probability.resampled(grid.part(block)).data
        labels[block] = np.digitize(values, np.array(LEVELS) - 1e-6)
    return grid.with_data(labels)
