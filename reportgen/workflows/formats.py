"""Which documents a command writes, and whether this machine can make them."""

from collections.abc import Iterable

from reportgen.core.errors import InputError
from reportgen.core.settings import suggestion

FORMATS = ("html", "pdf", "json")


def chosen_formats(names: Iterable[str] | None) -> frozenset[str]:
    """The named formats in lower case, or all. An unknown name, or none, raises ``InputError``."""
    formats = frozenset(name.lower() for name in (FORMATS if names is None else names))
    for name in formats or [""]:
        if name not in FORMATS:
            raise InputError(f'there is no format "{name}". {suggestion(name, FORMATS)}')
    return formats


def draws(formats: frozenset[str]) -> bool:
    """Whether any of the formats needs figures."""
    return bool(formats & {"html", "pdf"})


def require_machine_for(formats: frozenset[str], figures: bool = True) -> None:
    """Raise ``CannotRenderError`` if this machine cannot make the formats.

    It is called first, so that the error does not come after the long work.
    """
    if figures and draws(formats):
        from reportgen.drawing.scene.probe import working_window

        working_window()
    if "pdf" in formats:
        from reportgen.document.pdf import pdf_library

        pdf_library()
