"""The report's typeface, which comes from a Python package so that every machine has the same."""

from importlib.resources import files
from pathlib import Path

FAMILY = "Source Sans Pro"


def font_files() -> dict[int, Path]:
    """The typeface's TrueType file for each font weight."""
    folder = Path(str(files("font_source_sans_pro"))) / "files"
    return {400: folder / "SourceSansPro-Regular.ttf", 600: folder / "SourceSansPro-Semibold.ttf"}
