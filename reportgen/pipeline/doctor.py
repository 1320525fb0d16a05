"""What this machine can do, and what to install if it cannot."""

from collections.abc import Callable

from reportgen.core.caches import ensure_cache_home
from reportgen.core.checks import Check
from reportgen.core.errors import CannotRenderError
from reportgen.render.probe import RENDERERS, working_window
from reportgen.report.pdf import trial_pdf


def examine_machine() -> list[Check]:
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
