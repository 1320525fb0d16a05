"""How every hot loop is compiled: cached on disk, and free of the interpreter's lock."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from reportgen.kernels.caches import ensure_cache_home

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]

ensure_cache_home()


def kernel(function: Function) -> Function:
    """Compile ``function``. Division by zero gives infinity or NaN, as in numpy."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._cache = _ImportAwareCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a small ``function`` into each kernel that calls it.

    It may index arrays but not make them, which spares it all reference counting.
    """
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **wrappers)(function))


class _ImportAwareCache(FunctionCache):
    """numba's cache, which also goes stale when a module that the kernel imports changes.

    numba watches the kernel's own file alone, so after an edit or an upgrade it would go on
    running old code that was inlined from another.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler, which takes most of a second. Compiled code
        # needs only the runtime that counts references.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        source = Path(self._py_func.__code__.co_filename)
        return super()._index_key(sig, codegen), _digest(source)


@cache
def _digest(source: Path) -> str:
    """A hash of a module and of all that it imports from this package."""
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for line in text.splitlines():
        if line.startswith("from reportgen."):
            module = _PACKAGE.parent.joinpath(*line.split()[1].split("."))
            names = line.split(" import ")[1].replace(",", " ").split()
            for path in (module, *(module / name for name in names)):
                if path.with_suffix(".py").is_file():
                    digest.update(_digest(path.with_suffix(".py")).encode())
    return digest.hexdigest()
