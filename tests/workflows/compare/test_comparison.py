import json

import numpy as np
import pytest
from pypdf import PdfReader
from pytest import approx
from scipy.spatial.transform import Rotation

from reportgen.core.bundle import Bundle
from reportgen.core.errors import InputError
from reportgen.core.progress import Progress
from reportgen.core.volume import Volume
from reportgen.io.gradients.table import write_fsl_table
from reportgen.io.images.formats import write_nifti
from reportgen.io.rigid_transform import read_rigid_transform
from reportgen.io.tractograms.formats import read_tractogram, write_tck, write_trx
from reportgen.phantom.head import demo_head
from reportgen.sections.differences import tensor_images
from reportgen.sections.differences.whole_brain.tubes import DEEP
from reportgen.workflows.compare.run import run_comparison
from reportgen.workflows.patient.case_file import CaseSource
from tests.cases import numbers
from tests.drafts import drafts  # noqa: F401

QUICK = {"exact_voxels": 50, "whole_brain": {"seed_spacing_mm": 9}}

TURN = np.eye(4)
TURN[:3, :3] = Rotation.from_rotvec(np.radians(30) * np.array([0.6, 0, 0.8])).as_matrix()
TURN[:3, 3] = 4, -6, 3


def compare(a, b, /, out, formats=("json",), **tables):
    return run_comparison(a, b, out, CaseSource(tables), frozenset(formats), Progress())


@pytest.fixture(scope="module")
def tractograms(tube, tmp_path_factory):
    """The phantom's fibres, and a copy 4 mm further back in another format."""
    folder, fibres = tmp_path_factory.mktemp("tractograms"), tube.fibres["tube"].thinned(40)
    write_tck(fibres, folder / "a<b>.tck")
    write_trx(
        Bundle(fibres.points - np.float32([0, 4, 0]), fibres.offsets), folder / "b.trx", tube.brain
    )
    return folder / "a<b>.tck", folder / "b.trx"


def test_a_moved_tractogram_is_at_that_earth_movers_distance(tractograms, tmp_path):
    compare(*tractograms, tmp_path)
    metrics = numbers(tmp_path)["metrics"]
    assert metrics["emd_mm"] == approx(4, abs=0.02)
    assert metrics["pairing"] == "nearest"
    assert 0 < metrics["mean_closest_mm"] < 4
    assert min(metrics["area_mm2"], metrics["current"], metrics["dice"], 1 - metrics["dice"]) > 0


def test_the_report_gives_the_numbers_and_keeps_names_as_text(tractograms, tube, tmp_path):
    write_nifti(tube.scan.mean_b0(), tmp_path / "b0.nii")
    more = {"reference": tmp_path / "b0.nii", "lesion": {"sphere": [-15, 0, 0, 6]}}
    results = compare(*tractograms, tmp_path / "out", ("html", "pdf"), **more)
    text = " ".join(page.extract_text() for page in PdfReader(tmp_path / "out/report.pdf").pages)
    assert f"{results['metrics']['mean_closest_mm']:.2f} mm" in text
    assert text.count("a<b>.tck") >= 3
    assert "a<b>" not in (tmp_path / "out/report.html").read_text()
    points = np.vstack([read_tractogram(path)[0].points for path in tractograms])
    gap = np.linalg.norm(points - [-15, 0, 0], axis=1).min() - 6
    assert results["near_lesion_mm"] == approx(gap + 10, abs=0.03)


def test_tractograms_in_different_places_get_a_warning(tractograms, tube, tmp_path):
    fibres = tube.fibres["tube"].thinned(5)
    write_tck(Bundle(fibres.points + 60, fibres.offsets), tmp_path / "far.tck")
    (check,) = compare(tractograms[0], tmp_path / "far.tck", tmp_path / "out")["checks"]
    assert (check["id"], check["severity"]) == ("tractogram_overlap", "warning")


@pytest.mark.parametrize(("x", "warned"), [(-15, []), (-200, ["lesion_position"])])
def test_a_lesion_in_another_space_gets_a_warning(tractograms, tmp_path, x, warned):
    checks = compare(*tractograms, tmp_path, lesion={"sphere": [x, 0, 0, 5]})["checks"]
    assert [check["id"] for check in checks if check["severity"] == "warning"] == warned


def test_very_fine_streamlines_are_resampled_with_a_note(tmp_path):
    for name, x in (("a", 0), ("b", 3)):
        line = np.linspace([x, 0, 0], [x, 0, 40], 5000)
        write_tck(Bundle.from_lines([line]), tmp_path / f"{name}.tck")
    results = compare(tmp_path / "a.tck", tmp_path / "b.tck", tmp_path / "out")
    assert results["metrics"]["area_mm2"] == approx(120)
    assert results["checks"][0]["id"] == "dense_streamlines"


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"start": "start.txt"}, "start is for two scans"),
        ({"b": {"series": "3"}}, "b.series is for two scans"),
        ({"pairing": "seed"}, 'no number called "seed"'),
        ({"voxel": 2}, "voxel_mm"),
        ({"voxel_mm": 0.05}, "too many to compare"),
        ({"tracking": {"algorithm": "fast_marching"}}, "cannot pair tubes"),
    ],
)
def test_a_bad_setting_is_refused_and_no_result_is_written(tractograms, tmp_path, tables, words):
    with pytest.raises(InputError, match=words):
        compare(*tractograms, tmp_path, **tables)
    assert not (tmp_path / "results.json").exists()


def test_a_scan_and_a_tractogram_are_refused(tractograms, tube_case, tmp_path):
    with pytest.raises(InputError, match=r"b.trx is a tractogram but dwi.nii.gz is not"):
        compare(tube_case.with_name("dwi.nii.gz"), tractograms[1], tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 0 0\n0 1 0\n0 0 1", "4 × 4"),
        ("1 0 0 x\n0 1 0 0\n0 0 1 0", "not numbers"),
        ("-1 0 0 0\n0 1 0 0\n0 0 1 0", "not rigid"),
        ("2 0 0 0\n0 2 0 0\n0 0 2 0", "not rigid"),
        ("1 0 0 nan\n0 1 0 0\n0 0 1 0", "not rigid"),
    ],
)
def test_a_bad_starting_transform_is_refused(tmp_path, text, words):
    (tmp_path / "start.txt").write_text(text)
    with pytest.raises(InputError, match=f"start.txt.*{words}"):
        read_rigid_transform(tmp_path / "start.txt")


def write_scan(scan, path, move):
    """The scan of a head that was moved: its voxels and its gradients turn with it."""
    signal = Volume(scan.signal.data, move @ scan.signal.voxel_to_world)
    gradients = type(scan.gradients)(
        scan.gradients.bvals, scan.gradients.directions @ move[:3, :3].T
    )
    write_nifti(signal, path.with_suffix(".nii"))
    write_fsl_table(gradients, signal.voxel_to_world, path)
    return path.with_suffix(".nii")


@pytest.fixture(scope="module")
def head():
    return demo_head(4, directions=12, snr=40).scan


@pytest.fixture(scope="module")
def turned(head, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scans")
    return write_scan(head, folder / "a", np.eye(4)), write_scan(head, folder / "b", TURN)


def test_a_scan_against_its_own_copy_turned_by_30_degrees_is_grey(turned, tmp_path):
    results = compare(*turned, tmp_path, ["html"], **QUICK)
    assert results["registration"]["angle_deg"] == approx(30, abs=0.2)
    assert results["whole"]["within_mm"]["1"] > 0.95
    assert results["whole_brain"]["kept"] > 100
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert drawn == {"difference", DEEP, "local_differences", "registration"}


def test_without_turning_the_tensors_it_is_not_grey(turned, tmp_path, monkeypatch):
    monkeypatch.setattr(tensor_images, "rotated", lambda tensors, rotation: tensors)
    assert compare(*turned, tmp_path, **QUICK)["whole"]["within_mm"]["1"] < 0.4


def test_a_starting_transform_finds_a_head_that_lies_upside_down(head, turned, tmp_path):
    move, guess = np.eye(4), np.eye(4)
    move[:3, :3] = Rotation.from_euler("y", 160, degrees=True).as_matrix()
    guess[:3, :3] = Rotation.from_euler("y", -153, degrees=True).as_matrix()
    np.savetxt(tmp_path / "start.txt", guess, header="a first guess")
    other = write_scan(head, tmp_path / "b", move)
    results = compare(turned[0], other, tmp_path / "out", start=tmp_path / "start.txt", **QUICK)
    assert results["registration"]["second_to_first"] @ move == approx(np.eye(4), abs=0.1)


def test_a_second_scan_with_flipped_gradients_is_refused_with_its_own_key(turned, tmp_path):
    with pytest.raises(InputError, match=r"B: .*b\.gradient_axes = "):
        compare(*turned, tmp_path, b={"gradient_axes": "-x,y,z"})


def test_two_real_scans_of_one_head_are_mostly_grey_in_the_deep_white_matter(real_data, tmp_path):
    scans = (real_data / f"siemens-repeat/scan-{name}.nii.gz" for name in "ab")
    compare(*scans, tmp_path, **QUICK)
    deep = json.loads((tmp_path / "results.json").read_text())["parts"][DEEP]
    assert deep["within_mm"]["2"] > 0.6
    assert deep["distance_mm"]["median"] < 1
