"""The built-in studies of ``reportgen figures``.

A study is a module here that computes it (see ``BuiltInStudy``), a module of the same name in
``reportgen.report.studies`` whose ``draw(result, settings)`` yields its pictures, and a template
in ``templates/studies``.
"""

from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from reportgen.core.errors import InputError
from reportgen.core.settings import Settings, suggestion
from reportgen.pipeline.progress import Progress

STUDIES = {
    "interval-styles": "Styles of illustrative confidence intervals",
    "sip-sweep": "SIP glyphs over crossing angle, b-value and SNR",
    "sip-displays": "Ways to show an ensemble of diffusion shapes",
    "streamtubes": "Superquadric streamtubes",
    "noise-study": "Six trackers under noise",
    "differences": "Difference saturation maps",
    "calibration": "How often the intervals hold the truth",
}


class BuiltInStudy(Protocol):
    StudySettings: type[Settings]

    def compute(self, settings: Any, progress: Progress) -> Any:
        """The study's result. Nothing is drawn."""

    def numbers(self, result: Any) -> dict[str, Any]:
        """What it puts in ``results.json``."""

    def save(self, result: Any, folder: Path) -> None:
        """Write its data files, if it has any."""


def module_name(name: str) -> str:
    return name.replace("-", "_")


def built_in_study(name: str) -> BuiltInStudy:
    if name not in STUDIES:
        raise InputError(
            f'there is no built-in study "{name}". {suggestion(name, STUDIES)}',
            "The name of a set file ends in .toml.",
        )
    return cast(BuiltInStudy, import_module(f"{__name__}.{module_name(name)}"))
