"""The report's sections, in order.

A section NAME is a module here that computes it (see ``Section``), a module in
``reportgen.report.pages`` that draws it, and ``templates/sections/NAME.html``.
"""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.settings import suggestion
from reportgen.pipeline.study import Study
from reportgen.report.findings import Findings

SECTIONS = {
    "margins": "Margins",
    "intervals": "Illustrative confidence intervals",
    "glyphs": "SIP glyphs",
    "tubes": "Uncertainty streamtubes",
    "differences": "Difference maps",
    "algorithms": "Six trackers",
}


class Section(Protocol):
    Result: Any
    """The type of what ``compute`` gives, by which it is read back from the output folder."""

    def compute(self, study: Study) -> tuple[Any, list[Check]]:
        """The section's result, of dataclasses, arrays and plain values."""

    def numbers(self, result: Any, findings: Findings) -> dict[str, Any]:
        """What it adds to ``results.json``."""

    def save(self, result: Any, findings: Findings, folder: Path) -> None:
        """Write its data files."""


def section(name: str) -> Section:
    return cast(Section, import_module(f"{__name__}.{name}"))


def chosen_sections(names: Iterable[str] | None) -> list[str]:
    names = list(SECTIONS if names is None else names)
    for name in names:
        if name not in SECTIONS:
            raise InputError(f'there is no section "{name}". {suggestion(name, SECTIONS)}')
    return [name for name in SECTIONS if name in names]
