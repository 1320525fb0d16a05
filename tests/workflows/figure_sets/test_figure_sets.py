import ctypes.util
import json
import shutil

import pytest
from PIL import Image, ImageOps

import reportgen
from reportgen.core.errors import InputError
from reportgen.workflows.figure_sets.baseline import Tolerance, differences
from tests.cases import command

SET = """
[figures.close-up]
kind = "lens"
case = "case.toml"
view = "front"
width_mm = 127
dpi = 100
style = { interval = [{ color = "#b0cde8" }] }

[figures.plot]
kind = "margins"
case = "case.toml"
dpi = 400
"""


@pytest.fixture(scope="module")
def folder(tube_case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("set")
    shutil.copytree(tube_case.parent, folder, dirs_exist_ok=True)
    (folder / "set.toml").write_text(SET)
    reportgen.figures(
        folder / "set.toml", folder / "first", baseline=folder / "baseline", update=True
    )
    return folder


def differing(folder, text=SET, baseline="baseline"):
    (folder / "changed.toml").write_text(text)
    results = reportgen.figures(
        folder / "changed.toml", folder / "out", baseline=folder / baseline, formats=["html"]
    )
    return [difference["what"] for difference in results["differences_from_baseline"]]


def test_figures_have_their_names_sizes_and_a_manifest(folder):
    figures = json.loads((folder / "first/manifest.json").read_text())["figures"]
    assert list(figures["plot"]["files"]) == ["figures/plot.png", "figures/plot.svg"]
    assert Image.open(folder / "first/figures/close-up.png").width == 500
    assert Image.open(folder / "first/figures/plot.png").width == round(174 / 25.4 * 400)
    assert "close-up" in (folder / "first/index.html").read_text()


def test_an_unchanged_set_passes_twice_over(folder):
    assert differing(folder) == differing(folder) == []


@pytest.mark.skipif(not ctypes.util.find_library("OSMesa"), reason="needs OSMesa")
def test_an_unchanged_set_passes_with_the_other_renderer(folder):
    osmesa = {"VTK_DEFAULT_OPENGL_WINDOW": "vtkOSOpenGLRenderWindow"}
    assert "OSMesa" in command("doctor", env=osmesa).stdout
    done = command(
        "figures",
        folder / "set.toml",
        "-o",
        folder / "out",
        "--check",
        folder / "baseline",
        "--format",
        "html",
        env=osmesa,
    )
    assert done.returncode == 0
    assert "match the baseline" in done.stdout


def test_a_slightly_changed_colour_exits_4_with_a_page_of_the_differences(folder):
    (folder / "changed.toml").write_text(SET.replace("#b0cde8", "#b0dde8"))
    done = command(
        "figures",
        folder / "changed.toml",
        "-o",
        folder / "out",
        "--check",
        folder / "baseline",
        "--format",
        "html",
    )
    assert done.returncode == 4
    assert "match the baseline" not in done.stdout
    assert "Where they differ: close-up.png" in (folder / "out/differences.html").read_text()


def test_a_mirrored_picture_fails(folder):
    path = shutil.copytree(folder / "baseline", folder / "mirrored") / "figures/close-up.png"
    ImageOps.mirror(Image.open(path)).save(path)
    assert differing(folder, baseline="mirrored") == ["close-up.png"]
    assert differing(folder, SET.replace("front", "back")) == ["close-up.png"]


def test_a_moved_lesion_fails_in_pictures_and_in_numbers(folder):
    moved = 'case = "case.toml"\nsettings.lesions.tumour.sphere = [-18, 1, 0, 8]'
    found = differing(folder, SET.replace('case = "case.toml"', moved))
    assert {
        "close-up.png",
        "plot.png",
        "data.close-up.tracts.tube.margins.tumour.median_mm",
    } <= set(found)


@pytest.mark.parametrize(
    ("text", "baseline", "words"),
    [
        (SET.replace('"lens"', '"lense"'), "baseline", 'Did you mean "lens"'),
        (SET, "absent", "--update"),
        (SET.replace("plot]", '"../x"]'), "baseline", r"\.\./x"),
    ],
)
def test_a_faulty_set_is_refused(folder, text, baseline, words):
    with pytest.raises(InputError, match=words):
        differing(folder, text, baseline)


@pytest.mark.parametrize(("severity", "differs"), [("note", False), ("warning", True)])
def test_a_check_that_the_baseline_lacks_counts_only_if_it_warns(tmp_path, severity, differs):
    checks = [{"id": "snr", "severity": "ok"}]
    for name, own in ("old", checks), ("new", [{"id": "later", "severity": severity}, *checks]):
        (tmp_path / name).mkdir()
        (tmp_path / name / "results.json").write_text(json.dumps({"data": {"a": {"checks": own}}}))
    assert bool(differences(tmp_path / "new", tmp_path / "old", Tolerance())) == differs
