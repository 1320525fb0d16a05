"""A diffusion scan's measurements, cleaned and counted."""

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, IntArray
from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.scan import Gradients, Scan
from reportgen.core.volume import Volume
from reportgen.io.files import numbered
from reportgen.io.images.header import StoredImage

CLEARLY_WEIGHTED_B = 300.0
MISSING_WARNING = 0.05
"""The share of the measurements in the head that may be missing before it is a warning."""


def read_signal(
    image: StoredImage, gradients: Gradients, kept: BoolArray, table_name: str
) -> tuple[Volume, list[Check]]:
    """The ``kept`` volumes as float32, with zero for every measurement that cannot be used."""
    stored = image.read()
    data = np.empty((*stored.shape, len(gradients)), np.float32)
    totals = np.zeros(len(gradients))
    not_finite = negative = 0
    for row in range(stored.shape[1]):  # A slab at a time stays in the cache while it is turned.
        with np.errstate(over="ignore"):
            slab = stored.data[:, row][..., kept].astype(np.float32, order="C")
        broken = ~np.isfinite(slab)
        slab[broken] = 0
        not_finite += int(np.count_nonzero(broken))
        negative += int(np.count_nonzero(slab < 0))
        totals += np.maximum(slab, 0, out=data[:, row]).sum(axis=0).sum(axis=0)
    signal = stored.with_data(data)
    for kind, volumes in (("unweighted", ~gradients.weighted), ("weighted", gradients.weighted)):
        if not totals[volumes].any():
            raise InputError(f"{image.name} has no signal in its {kind} volumes.")
    return signal, [
        *_check_missing(Scan(signal, gradients), not_finite, negative, image.name),
        *_check_order(totals, gradients, np.flatnonzero(kept), image.name, table_name),
    ]


def _check_missing(scan: Scan, not_finite: int, negative: int, name: str) -> list[Check]:
    # Scanners blank the air or round it to zero, so zeros are counted in the head alone.
    b0 = scan.mean_b0().data
    head = b0 >= 0.99 * b0.mean()
    missing = sum(
        int(np.count_nonzero(plane[inside] == 0))
        for plane, inside in zip(scan.signal.data, head, strict=True)
    )
    if not (missing or not_finite or negative):
        return []
    share = missing / (int(head.sum()) * len(scan.gradients))
    message = (
        f"{missing:,} of the measurements in the head ({share:.2%}) are not positive numbers in "
        f"{name}, and were left out."
    )
    if not_finite or negative:
        message += f" The whole image has {not_finite:,} NaN or infinite and {negative:,} negative."
    return [Check("signal_values", "warning" if share > MISSING_WARNING else "note", message)]


def _check_order(
    totals: FloatArray, gradients: Gradients, volumes: IntArray, name: str, table_name: str
) -> list[Check]:
    """Diffusion weighting only ever darkens, which shows up a table that is out of order."""
    darkest = np.where(gradients.weighted, np.inf, totals).argmin()
    bright = (gradients.bvals >= CLEARLY_WEIGHTED_B) & (totals > totals[darkest])
    if not bright.any():
        return []
    message = (
        f"{table_name} may not belong to {name}, or may be out of order: unweighted volume "
        f"{volumes[darkest] + 1} is darker than weighted {numbered('volume', volumes[bright])}."
    )
    return [Check("volume_order", "warning", message)]
