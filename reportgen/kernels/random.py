"""Random numbers that are a function of where they are used, not of when."""

import numpy as np

from reportgen.kernels.jit import inline


@inline
def _scramble(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def random_bits(seed: int, replicate: int, voxel: int, counter: int) -> np.uint64:
    """64 random bits that depend on these four numbers alone."""
    bits = _scramble(np.uint64(seed))
    bits = _scramble(bits ^ np.uint64(replicate))
    bits = _scramble(bits ^ np.uint64(voxel))
    return _scramble(bits ^ np.uint64(counter))


@inline
def sign_of_bit(bits: np.uint64, index: int) -> np.float32:
    """+1 or -1, from bit ``index`` modulo 64."""
    return np.float32(1 - 2 * np.int64((bits >> np.uint64(index & 63)) & np.uint64(1)))
