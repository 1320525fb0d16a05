"""Files that users stored with a release, and the interface that it offered.

Never edit what is under ``released``. A new format version gets a folder of its own.
"""

import inspect
import json
import shutil
import tomllib
from pathlib import Path

import pytest
import typer

import reportgen
from reportgen.cli.main import app
from reportgen.io.settings_file import read_settings
from reportgen.pipeline.case import Case
from reportgen.pipeline.comparison_settings import ComparisonSettings
from reportgen.pipeline.figure_set_file import FigureSet
from reportgen.pipeline.studies import STUDIES, built_in_study
from reportgen.render.interval_style import IntervalStyle
from tests.cases import numbers

RELEASES = sorted(Path(__file__).with_name("released").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def leaves(value, key=""):
    """Every value by its full key."""
    if not isinstance(value, dict | list | tuple):
        return {key: value.name if isinstance(value, Path) else value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for name, item in items for k, v in leaves(item, f"{key}/{name}").items()}


def interface():
    """Names, with the places of those that can be given by position."""
    names = set(reportgen.__all__)
    for name in reportgen.__all__:
        if inspect.isfunction(function := getattr(reportgen, name)):
            for place, p in enumerate(inspect.signature(function).parameters.values()):
                names.add(f"{name}({p.name if p.kind == p.KEYWORD_ONLY else f'{place}: {p.name}'})")
    for name, command in typer.main.get_command(app).commands.items():
        names |= {f"{name} {flag}" for p in command.params for flag in p.opts if flag[0] == "-"}
    kinds = {"case": Case, "set": FigureSet, "compare": ComparisonSettings}
    for name, kind in (kinds | {n: built_in_study(n).StudySettings for n in STUDIES}).items():
        schema = kind.model_json_schema()
        names |= {f"{name}.{key}" for key in schema["properties"]}
        for table, inner in schema.get("$defs", {}).items():
            names |= {f"{table}.{key}" for key in inner["properties"]}
    return names


def test_every_function_flag_and_key_is_still_offered(stored):
    assert set((stored / "interface.txt").read_text().splitlines()) - interface() == set()


@pytest.mark.parametrize(
    ("name", "kind"), [("case.toml", Case), ("style.toml", IntervalStyle), ("set.toml", FigureSet)]
)
def test_a_settings_file_keeps_every_value(stored, name, kind):
    written = leaves(tomllib.loads((stored / name).read_text()))
    read = leaves(read_settings(kind, stored / name).model_dump())
    assert {key: read[key] for key in written} == written


def test_an_output_folder_renders_again_with_every_number(stored):
    before = leaves(numbers(stored / "output"))
    reportgen.rerender(stored / "output", formats=["html"])
    after = leaves(numbers(stored / "output"))
    for key, value in before.items():
        assert after[key] == (pytest.approx(value, 1e-4) if type(value) is float else value), key
    assert json.loads((stored / "output/results.json").read_text())["failed_sections"] == {}
    assert not list(stored.rglob("kept-*"))


def test_a_baseline_is_still_compared_in_numbers_and_pictures(stored, tmp_path):
    def differences():
        results = reportgen.figures(
            stored / "set.toml", tmp_path / "out", baseline=stored / "baseline", formats=["html"]
        )
        return {each["what"]: each["message"] for each in results["differences_from_baseline"]}

    # The set's tolerance lets the lettering differ, as it may with another matplotlib.
    assert differences() == {}
    (stored / "set.toml").write_text(
        (stored / "set.toml").read_text().replace("dpi = 50", "dpi = 60")
    )
    assert list(differences()) == ["plot.png"]
