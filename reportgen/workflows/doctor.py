"""What this machine can do, and what to install if it cannot."""

from collections.abc import Callable

from reportgen.core.checks import Check
from reportgen.core.errors import CannotRenderError
from reportgen.document.pdf import trial_pdf
from reportgen.drawing.scene.probe import RENDERERS, working_window
from reportgen.kernels.caches import ensure_cache_home


def examine_machine() -> list[Check]:
    """One check each of whether this machine can draw figures and make PDFs."""
    ensure_cache_home()
    return [_tried("figures", _figures), _tried("pdf", trial_pdf)]


def _figures() -> str:
    window = working_window()
    return f"VTK draws off screen through {RENDERERS.get(window, window)}."


def _tried(name: str, trial: Callable[[], str]) -> Check:
    try:
        return Check(name, "ok", trial())
    except CannotRenderError as error:
        return Check(name, "error", f"{error.problem[0].upper()}{error.problem[1:]} {error.advice}")
