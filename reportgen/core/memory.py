"""Handing memory back between stages."""

import ctypes
import gc


def release_memory() -> None:
    """Figures and compiled kernels leave cycles, and glibc keeps what threads have freed."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
