"""Lines with tensors on them, whose medium and minor eigenvectors twist."""

import numpy as np

from reportgen.core.arrays import FloatArray, unit
from reportgen.core.bundle import Bundle

_POINTS = 90


def twisting_arches(count: int = 5) -> tuple[Bundle, FloatArray, FloatArray]:
    """Fibres that leave the midline and turn up, as callosal ones do, with their medium
    eigenvectors (P, 3) and two smaller eigenvalues (P, 2). They flatten and twist as they turn."""
    t, rank = np.meshgrid(np.linspace(0, 1, _POINTS), np.linspace(0, 1, count))
    angle, radius = t * (1.65 - 0.5 * rank), 14 + 16 * rank
    x, z = -radius * np.sin(angle), radius * (1 - np.cos(angle)) - 12 * rank
    outward = np.stack([-np.sin(angle), 0 * t, -np.cos(angle)], axis=-1)
    twist = (np.pi * (1.1 * t**2 + 0.3 * rank))[..., None]
    axes = unit(np.cos(twist) * outward + np.sin(twist) * np.array([0, 1.0, 0]))
    ratios = 1 - 0.62 * np.sin(np.pi / 2 * np.minimum(1.6 * t, 1)) ** 2
    values = 0.5 * np.stack([np.ones_like(t), ratios], axis=-1)
    lines = Bundle.from_lines(np.stack([x, 0 * t, z], axis=-1))
    return lines, axes.reshape(-1, 3), values.reshape(-1, 2)
