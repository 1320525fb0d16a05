"""Ball and sticks, written out literally and fitted by scipy."""

import numpy as np
from scipy.optimize import least_squares


def literal_signal(gradients, ball, diffusivity, amplitudes, directions):
    exponent = gradients.bvals / 1000 * diffusivity
    sticks = np.exp(-exponent[:, None] * (gradients.directions @ np.transpose(directions)) ** 2)
    return ball * np.exp(-exponent) + sticks @ amplitudes


def literal_fit(gradients, signal, model, sticks):
    """The least sum of squared residuals, from the same start and within the same bounds."""
    amplitudes, x, y, z = model[2 : 2 + 4 * sticks].reshape(sticks, 4).T.astype(float)
    start = np.r_[model[:2], amplitudes, np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x)]
    low = np.r_[0, 0.05, np.zeros(sticks), np.full(2 * sticks, -np.inf)]
    high = np.r_[np.inf, 5, np.full(3 * sticks, np.inf)]

    def residuals(unknowns):
        amplitudes, polar, azimuth = unknowns[2:].reshape(3, sticks)
        ring = np.sin(polar)
        directions = np.array([ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(polar)]).T
        return literal_signal(gradients, *unknowns[:2], amplitudes, directions) - signal

    return 2 * least_squares(residuals, np.clip(start, low, high), bounds=(low, high)).cost
