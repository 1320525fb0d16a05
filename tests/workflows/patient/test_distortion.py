import json

import numpy as np
import pytest

import reportgen
from benchmarks.artefacts import synthetic_head
from reportgen.core.arrays import scaling
from reportgen.core.progress import Progress
from reportgen.core.region import Sphere, rasterise
from reportgen.core.volume import Volume
from reportgen.io.gradients.table import write_fsl_table
from reportgen.io.images.formats import write_nifti
from reportgen.io.scan import ScanFiles, read_scan
from reportgen.phantom.artefacts import susceptibility_field, with_artefacts
from reportgen.phantom.signal import with_rician_noise
from reportgen.preprocess.distortion.field import Distortion
from reportgen.workflows.patient.case_file import CaseSource
from reportgen.workflows.patient.inputs.preparation import prepare

Y, CORE = np.array([0.0, 1.0, 0.0]), Sphere((-22.0, 22.0, 0.0), 9.0)
IMAGES = ("t1", (4, -3, 5), 1), ("other", (-6, 2, 3), 0.5), ("t2", (3, 8, 0), 2)
CASE = """
[scan]
dwi = "dwi.nii.gz"
reverse = "pa.nii.gz"
t1 = "t1.nii.gz"
t2 = "t2.nii.gz"
[lesions]
on_t1 = "on_t1.nii.gz"
on_scan = "on_dwi.nii.gz"
on_other = { file = "on_other.nii.gz", drawn_on = "other.nii.gz" }
on_reverse = { file = "on_pa.nii.gz", drawn_on = "pa.nii.gz" }
on_b0 = { file = "on_dwi.nii.gz", drawn_on = "b0.nii.gz" }
on_t2 = "on_t2.nii.gz"
said_t1 = { sphere = [-18, 19, 5, 9], drawn_on = "t1" }
[tracts.cst_left]
[tracking]
models = ["tensor"]
seeds = 600
[bootstrap]
replicates = 8
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One lesion, drawn on a distorted scan, and on three images with the head elsewhere."""
    folder, head = tmp_path_factory.mktemp("distorted"), synthetic_head(3.0, directions=12)
    grid, field = head.fit.brain, susceptibility_field(head.fit.brain, 10)
    for seed, (name, direction) in enumerate({"dwi": Y, "pa": -Y}.items()):
        scan = with_rician_noise(with_artefacts(head.scan, field, direction), 30, seed)
        write_nifti(scan.signal, folder / f"{name}.nii.gz")
        true_places = Distortion(field, direction, "truth").corrected(grid.centres())
        write_nifti(grid.with_data(CORE.contains(true_places)), folder / f"on_{name}.nii.gz")
    write_fsl_table(head.scan.gradients, grid.voxel_to_world, folder / "dwi")
    (folder / "dwi.json").write_text(json.dumps({"PhaseEncodingAxis": "j"}))
    write_nifti(read_scan(ScanFiles(folder / "dwi.nii.gz"))[0].mean_b0(), folder / "b0.nii.gz")
    t1 = Volume(head.t1.data[::2, ::2, ::2], head.t1.voxel_to_world @ scaling(2, (0, 0, 0)))
    for name, move, power in (
        ("t1", (4, -3, 5), 1),
        ("other", (-6, 2, 3), 0.5),
        ("t2", (3, 8, 0), 2),
    ):
        data = t1.data**power
        to_world = scaling(1, move) @ t1.voxel_to_world
        write_nifti(Volume(data, to_world), folder / f"{name}.nii.gz")
        write_nifti(Volume(rasterise(CORE, t1), to_world), folder / f"on_{name}.nii.gz")
    (folder / "case.toml").write_text(CASE)
    np.save(folder / "shift.npy", field.interpolate(np.array([CORE.centre])))
    return folder


def test_an_outline_ends_in_its_true_place_whatever_it_was_drawn_on(folder):
    assert np.load(folder / "shift.npy") > 2
    lesions = prepare(CaseSource.read(folder / "case.toml").case(), Progress())[0].inputs.lesions
    assert len(lesions) == 7
    for name, lesion in lesions.items():
        assert np.linalg.norm(lesion.centroid() - CORE.centre) < 0.8, name
        assert lesion.volume_mm3() == pytest.approx(CORE.volume_mm3(), rel=0.15), name


def test_a_sphere_of_unknown_origin_is_warned_of_where_the_scan_was_unwarped(folder):
    scan = {"dwi": folder / "dwi.nii.gz", "reverse": folder / "pa.nii.gz"}
    sphere = {"sphere": [*CORE.centre, 9]}
    lesions = {"unknown": sphere, "known": sphere | {"drawn_on": "world"}}
    checks = reportgen.check(None, settings={"scan": scan, "lesions": lesions})
    assert [c.lesions for c in checks if c.id == "lesion_moved"] == [("unknown",)]


def test_the_report_shows_the_correction_and_exports_the_corrected_scan(folder, tmp_path):
    one_lesion = CASE[: CASE.index("on_scan")] + CASE[CASE.index("[tracts") :]
    (folder / "one.toml").write_text(one_lesion.replace('t2 = "t2.nii.gz"', ""))
    settings = {"export": {"corrected": True}}
    results = reportgen.run(
        folder / "one.toml", tmp_path, settings=settings, sections=["margins"], formats=["html"]
    )
    assert results["scan"]["distortion"]["source"] == "reverse"
    approach = results["tracts"]["cst_left"]["margins"]["on_t1"]["closest_approach"]
    assert 0 < approach["shift_mm"] < results["scan"]["distortion"]["p99_mm"]
    assert (tmp_path / "figures/distortion.png").is_file()
    again = read_scan(ScanFiles(tmp_path / "export/dwi_corrected.nii.gz"))[0]
    original = read_scan(ScanFiles(folder / "dwi.nii.gz"))[0]
    assert again.gradients.directions == pytest.approx(original.gradients.directions, abs=0.02)
    assert not np.allclose(again.signal.data, original.signal.data, rtol=0.1)


@pytest.mark.parametrize(("mode", "severity"), [("auto", "warning"), ("off", "note")])
def test_a_scan_with_nothing_to_correct_it_by_says_so(tube_case, mode, severity):
    checks = reportgen.check(tube_case, settings={"scan": {"distortion": mode}})
    (check,) = (check for check in checks if check.id == "distortion")
    assert check.severity == severity and "was not corrected" in check.message
