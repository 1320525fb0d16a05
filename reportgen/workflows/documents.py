"""Writes the document of any command, with the tables that every template may read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reportgen.document.writing import write_report
from reportgen.tracking.algorithms.registry import ALGORITHMS
from reportgen.tracking.model_registry import MODELS


def write_document(
    template: str,
    context: Mapping[str, Any],
    folder: Path,
    formats: frozenset[str],
    stem: str = "report",
    tables: Mapping[str, Any] | None = None,
) -> None:
    """Write ``stem.html`` and ``stem.pdf``, or whichever of them the ``formats`` ask for.

    The registries and any further ``tables`` stand under the one variable ``reportgen``, so that
    they cannot clash with a variable that a site's template has made for itself.
    """
    shared = {"models": MODELS, "algorithms": ALGORITHMS, **(tables or {})}
    write_report(template, context, folder, formats, stem, {"reportgen": shared})
