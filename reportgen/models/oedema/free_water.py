"""Takes free water out of altered tissue, where several shells can measure it (Hoy 2014).

With one shell the share of water cannot be told from the tissue's own diffusivity, and nothing is
taken out.
"""

from dataclasses import replace

import numpy as np

from reportgen.core.arrays import BoolArray
from reportgen.core.geometry.morphology import masked_blur
from reportgen.core.scan import SHELL_GAP, Gradients, Scan
from reportgen.core.volume import Volume

FREE_WATER_DIFFUSIVITY = 3.0e-3
"""In mm²/s, at body temperature."""

_HIGHEST_B = 2100
"""Above this the tissue's own signal is too far from Gaussian, and would pass for water."""
_LEAST_RATIO = 1.4
_MOST_WATER = 0.9
_SPACING_MM = 4.0


def free_water_volumes(gradients: Gradients) -> BoolArray | None:
    """The volumes that can measure free water, or None unless there are two distinct shells."""
    shells = [
        b for b, volumes in gradients.shells().items() if b <= _HIGHEST_B and len(volumes) >= 3
    ]
    if len(shells) < 2 or shells[-1] < _LEAST_RATIO * shells[0]:
        return None
    return gradients.bvals <= shells[-1] + SHELL_GAP


def without_free_water(scan: Scan, where: BoolArray) -> tuple[Scan, Volume | None]:
    """The scan less its free water in the voxels ``where``, and that water's share of S₀.

    The share is fitted a few millimetres apart and then held fixed, so the bootstrap stays linear.
    """
    volumes = free_water_volumes(scan.gradients)
    if volumes is None:
        return scan, None
    from dipy.core.gradients import gradient_table
    from dipy.reconst.fwdti import FreeWaterTensorModel

    gradients, grid = scan.gradients[volumes], scan.signal
    usable = where & (grid.data[..., volumes] > 0).all(axis=-1)
    strides = np.maximum(np.rint(_SPACING_MM / grid.voxel_sizes), 1).astype(int)
    sampled = np.zeros_like(where)
    sampled[:: strides[0], :: strides[1], :: strides[2]] = True
    sampled &= usable
    shares = np.zeros(grid.shape, np.float32)
    if sampled.any():
        table = gradient_table(gradients.bvals, bvecs=gradients.directions, b0_threshold=0)
        model = FreeWaterTensorModel(table, fit_method="WLS", Diso=FREE_WATER_DIFFUSIVITY)
        shares[sampled] = model.fit(grid.data[sampled][:, volumes]).f
    shares = np.minimum(masked_blur(shares, sampled, 0.6 * strides), _MOST_WATER) * where
    decay = np.exp(-scan.gradients.bvals * FREE_WATER_DIFFUSIVITY)
    signal, measured = grid.data.copy(), grid.data[where]
    water = (shares * scan.mean_b0().data)[where][:, None] * decay
    signal[where] = np.maximum(measured - water, (1 - _MOST_WATER) * measured)
    return replace(scan, signal=grid.with_data(signal)), grid.with_data(shares)
