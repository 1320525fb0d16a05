"""Colours. They differ in lightness as well as hue, for grey printers and colour blindness."""

from collections.abc import Iterable

import numpy as np

from reportgen.core.arrays import FloatArray

INK = "#1d2733"
MUTED = "#5b6773"
RULE = "#c9d0d6"
LESION = "#d1492e"
LESION_ON_DARK = "#ff6a4d"
ALTERED = "#fff0b3"
SURFACES = ("#8fb8c9", "#b9a88a", "#a9b89a", "#b9a0b4")

_TRACTS = ("#1763b0", "#e8b320", "#12a085", "#7a4fb0", "#6cc0ea", "#d984b5", "#6b7a1e", "#7a5236")
_BUILT_IN = ("cst", "or", "af", "ifof", "uf", "fat")


def tract_colours(names: Iterable[str]) -> dict[str, str]:
    """A ``#rrggbb`` colour for each tract, by name.

    A left and a right twin share a colour, and a built-in tract has the same one in every report.
    """
    families = {name: name.removesuffix("_left").removesuffix("_right") for name in names}
    colours = {f: c for f, c in zip(_BUILT_IN, _TRACTS, strict=False) if f in families.values()}
    free = [colour for colour in _TRACTS if colour not in colours.values()]
    others = [family for family in dict.fromkeys(families.values()) if family not in colours]
    colours |= {family: free[i % len(free)] for i, family in enumerate(others)}
    return {name: colours[family] for name, family in families.items()}


def rgb(colour: str) -> FloatArray:
    """``#rrggbb`` as three values from 0 to 1."""
    return np.array(list(bytes.fromhex(colour[1:])), np.float32) / 255


def mix(first: str, second: str, share: float) -> str:
    """``first``, moved ``share`` of the way to ``second``."""
    return as_hex((1 - share) * rgb(first) + share * rgb(second))


def as_hex(colour: FloatArray) -> str:
    """Three values from 0 to 1 as ``#rrggbb``."""
    return "#" + bytes(np.rint(np.clip(colour, 0, 1) * 255).astype(np.uint8)).hex()


def tint(colour: str, amount: float) -> str:
    """The colour, mixed with white for a positive ``amount`` and with black for a negative one."""
    return mix(colour, "#ffffff" if amount > 0 else "#000000", abs(amount))
