"""How close each critical tract comes to a lesion, and how sure that is.

What is exported here is the Python API. Everything else in the package may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reportgen.core.checks import Check
from reportgen.core.errors import CannotRenderError, InputError, ReportgenError
from reportgen.core.version import __version__

if TYPE_CHECKING:
    from reportgen.api import batch, check, compare_pair, figures, rerender, run

__all__ = [
    "CannotRenderError",
    "Check",
    "InputError",
    "ReportgenError",
    "__version__",
    "batch",
    "check",
    "compare_pair",
    "figures",
    "rerender",
    "run",
]


def __getattr__(name: str) -> Any:
    """The functions load on first use, so that importing the package stays quick."""
    if name in __all__:
        return getattr(import_module("reportgen.api"), name)
    raise AttributeError(f"module 'reportgen' has no attribute {name!r}")
