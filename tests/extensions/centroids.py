"""A further distance between fibres: that between their centroids."""

import numpy as np


def centroid_distances(bundle, others=None):
    first, second = (
        np.array([line.mean(axis=0) for line in b]) for b in (bundle, others or bundle)
    )
    return np.linalg.norm(first[:, None] - second, axis=-1)
