"""The demo patient's bundles. Their courses are model-labelled, in MNI coordinates."""

import numpy as np

from reportgen.core.tract import TractDefinition
from reportgen.phantom.tube import Tube

# Each row: x, y, z and two half-widths in mm.
_CORTICOSPINAL = [
    (-5, -31, -48, 3, 3),
    (-7, -24, -32, 4, 3.5),
    (-13, -18, -15, 5, 4),
    (-21, -16, 2, 6, 4),
    (-25, -18, 20, 8, 4.5),
    (-25, -20, 36, 11, 6),
    (-23, -22, 52, 15, 9),
    (-21, -24, 66, 19, 13),
]
_ARCUATE = [
    (-54, -30, -14, 5, 7),
    (-48, -43, -3, 4.5, 6),
    (-42, -48, 13, 4.5, 5),
    (-38, -38, 27, 5, 5),
    (-34, -18, 29, 5, 5),
    (-37, 0, 23, 5, 5),
    (-43, 12, 16, 5, 6),
    (-48, 22, 10, 6, 8),
]
_OPTIC_RADIATION = [
    (-19, -28, -3, 3, 3),
    (-28, -24, -4, 3.5, 3),
    (-36, -30, -3, 4.5, 3),
    (-37, -45, 1, 6, 3),
    (-33, -62, 4, 7, 3.5),
    (-25, -78, 4, 8, 4.5),
    (-15, -92, 2, 9, 6),
]
# Commissures, from the left end to the midline.
_CALLOSUM = [(-13, -22, 46, 10, 3), (-11, -19, 34, 10, 3.5), (0, -17, 26, 10, 3.5)]
_FORCEPS_MINOR = [(-17, 54, 6, 10, 5), (-16, 38, 7, 7, 4), (-9, 28, 7, 6, 4), (0, 25, 7, 6, 4)]
_FORCEPS_MAJOR = [
    (-19, -74, 24, 7, 4),
    (-21, -56, 20, 5, 4),
    (-12, -42, 17, 6, 4),
    (0, -37, 15, 6, 5),
]


def head_bundles() -> tuple[dict[str, Tube], dict[str, TractDefinition]]:
    """Every bundle's shape, and the regions that select it, by the bundle's name."""
    # Each tube with the places of its seed and its two include regions, as shares of its length.
    bundles = {}
    for name, knots, across, places in (
        ("cst", _CORTICOSPINAL, (0, 1, 0), (0.45, 0.25, 0.93)),
        ("af", _ARCUATE, (1, 0, 0), (0.42, 0.18, 0.82)),
        ("or", _OPTIC_RADIATION, (0, 0, 1), (0.5, 0.2, 0.85)),
    ):
        # The fan outweighs the arcuate where they cross, so that one tensor can follow it.
        left = Tube(np.array(knots, float), across, 2.0 if name == "cst" else 1.0)
        bundles[f"{name}_left"] = left, places
        bundles[f"{name}_right"] = left.mirrored(), places
    for name, left_half, across in (
        ("callosum", _CALLOSUM, (0, 1, 0)),
        ("forceps_minor", _FORCEPS_MINOR, (0, 0, 1)),
        ("forceps_major", _FORCEPS_MAJOR, (0, 0, 1)),
    ):
        half = Tube(np.array(left_half, float), across)
        whole = np.concatenate([half.knots, half.mirrored().knots[-2::-1]])
        bundles[name] = Tube(whole, across), (0.5, 0.2, 0.8)
    return (
        {name: tube for name, (tube, _) in bundles.items()},
        {name: tube.definition(*places) for name, (tube, places) in bundles.items()},
    )
