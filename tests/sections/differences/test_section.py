from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import reportgen
from reportgen.core.bundle import Bundle
from reportgen.core.scan import Scan
from reportgen.io.gradients.table import write_fsl_table
from reportgen.io.images.formats import write_nifti
from reportgen.io.tractograms.formats import write_tck
from reportgen.margins.margin import Margin
from reportgen.margins.other_margins import against_page_one
from reportgen.phantom.multifibre_crossing import bundle_through_crossing
from reportgen.sections.differences import section as differences
from reportgen.sections.differences import tensor_images
from reportgen.tracking.algorithms.registry import ALGORITHMS
from tests.cases import numbers, write_case
from tests.drafts import drafts  # noqa: F401

SECTIONS = ["differences", "algorithms"]
STEPPING = "streamline", "tensorline", "tend", "guided"


def run(case, out, formats=("json",), sections=SECTIONS, threads=None, **settings):
    more = {"settings": settings, "sections": sections, "formats": formats, "threads": threads}
    results = reportgen.run(case, out, **more)
    assert results["failed_sections"] == {}
    return results


def text_of(out):
    return " ".join((out / "report.html").read_text().replace("&nbsp;", " ").split())


def second_scan(scan, folder):
    write_nifti(scan.signal, folder / "again.nii")
    write_fsl_table(scan.gradients, scan.signal.voxel_to_world, folder / "again")
    return {"repeat": folder / "again.nii"}


@pytest.fixture(scope="module")
def out(tube, tube_case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sections")
    run(tube_case, folder / "out", scan=second_scan(tube.rescanned(20, 5).scan, folder))
    return folder / "out"


def test_every_stepping_tracker_finds_the_true_gap(out):
    trackers = numbers(out)["tracts"]["tube"]["algorithms"]["trackers"]
    assert list(trackers) == list(ALGORITHMS)
    margins = [trackers[name]["margins"]["tumour"]["margin_mm"] for name in STEPPING]
    assert margins == approx([4] * 4, abs=0.7)


def test_fast_marching_finds_the_true_gap_to_within_a_voxel(out):
    own = numbers(out)["tracts"]["tube"]["algorithms"]["trackers"]["fast_marching"]
    assert own["margins"]["tumour"]["margin_mm"] == approx(4, abs=2)


def test_fast_marching_alone_is_paired_by_nearest_fibre(out):
    trackers = numbers(out)["tracts"]["tube"]["algorithms"]["trackers"]
    pairings = {name: own["metrics"]["pairing"] for name, own in trackers.items() if own["metrics"]}
    assert pairings.pop("fast_marching") == "nearest"
    assert list(pairings.values()) == ["seed"] * 4


def test_a_second_scan_of_the_same_phantom_agrees(out):
    repeat = numbers(out)["tracts"]["tube"]["differences"]["changes"]["repeat"]
    assert repeat["parts"]["tumour"]["within_mm"]["2"] > 0.85
    assert repeat["margins"]["tumour"]["margin_mm"] == approx(4, abs=0.7)
    assert repeat["metrics"]["mean_closest_mm"] > 0.05


def test_the_sections_are_drawn_from_the_stored_results(out, tmp_path):
    looks = {"differences": {"max_mm": 3, "local": "distance"}}
    results = reportgen.rerender(out, tmp_path, settings=looks, formats=["html"])
    assert results["failed_sections"] == {}
    assert results["tracts"] == numbers(out)["tracts"]
    assert (tmp_path / "figures/tube.tumour_differences.png").is_file()
    assert "fully so at 3 mm" in text_of(tmp_path)
    assert "may lie nearer" not in text_of(tmp_path)
    assert "is the multi-fibre model’s" not in text_of(tmp_path)


def test_the_same_integrator_makes_no_difference_and_more_noise_makes_more(tube_case, tmp_path):
    def changes(snr):
        settings = {"integrator": "rk4", "added_snr": snr}
        results = run(tube_case, tmp_path, sections=["differences"], differences=settings)
        return results["tracts"]["tube"]["differences"]["changes"]

    quiet, loud = changes(200), changes(10)
    assert quiet["integrator"]["metrics"]["area_mm2"] == approx(0, abs=1e-9)
    assert 0 < 5 * quiet["noise"]["metrics"]["area_mm2"] < loud["noise"]["metrics"]["area_mm2"]


def test_the_number_of_threads_changes_no_number(tube_case, tmp_path):
    one, three = (run(tube_case, tmp_path, threads=count)["tracts"] for count in (1, 3))
    assert one == three


@pytest.mark.parametrize(
    ("margin", "spread", "expected"),
    [(5.5, 1, (True, True)), (6.5, 1, (False, True)), (5.5, 4, (True, False))],
)
def test_a_margin_is_set_against_page_ones_median_and_interval(margin, spread, expected):
    replicates = 8 + np.linspace(-spread, spread, 200)
    found = against_page_one(margin, 0, Margin(replicates, replicates), by_mm=2)
    assert (found.nearer, found.under_interval) == expected


@pytest.mark.parametrize(("least", "nearer"), [(0.4, True), (-0.4, False)])
def test_a_contact_is_nearer_if_page_ones_interval_rules_it_out(least, nearer):
    replicates = np.linspace(least, 1.4, 200).clip(0)
    assert against_page_one(0, 0, Margin(replicates, replicates), by_mm=2).nearer == nearer


class Altered:
    """The streamline tracker, with its bundle changed."""

    def __init__(self, tracker, change):
        self.tracker, self.change = tracker, change

    def track(self, *arguments):
        tracked = self.tracker.track(*arguments)
        return replace(tracked, bundle=self.change(tracked.bundle))


def moved(bundle, mm):
    return Bundle(bundle.points - np.float32([mm, 0, 0]), bundle.offsets, bundle.values)


@pytest.fixture(scope="module")
def altered(tube_case, tmp_path_factory):
    """Guided and the few of Stochastic lie nearest of all."""
    out = tmp_path_factory.mktemp("altered")
    changes = {
        "tend": lambda b: moved(b, 3),
        "guided": lambda b: moved(b, 5),
        "stochastic": lambda b: moved(b.thinned(5), 9),
        "tensorline": lambda b: b.subset(np.zeros(len(b), bool)),
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, change in changes.items():

            def make(*arguments, change=change):
                return Altered(ALGORITHMS["streamline"].make(*arguments), change)

            patch.setitem(ALGORITHMS, name, replace(ALGORITHMS[name], make=make))
        return run(tube_case, out, ["html"], ["algorithms"]), text_of(out)


def test_few_fibres_and_a_self_made_guide_are_explained_and_kept_off_page_one(altered):
    results, text = altered
    (warning,) = (check for check in results["checks"] if check["id"] == "tracker_nearer")
    assert "Guided" not in warning["message"] and "Stochastic" not in warning["message"]
    assert "Guided 0.0 mm" in text and "its paths need not follow the data" in text
    assert "Stochastic rests on too few fibres" in text


def test_a_nearer_tracker_and_one_that_finds_nothing_are_named(altered):
    results, text = altered
    trackers = results["tracts"]["tube"]["algorithms"]["trackers"]
    margin = trackers["tend"]["margins"]["tumour"]["margin_mm"]
    assert margin == approx(1, abs=0.7)
    (warning,) = (check for check in results["checks"] if check["id"] == "tracker_nearer")
    assert f"the TEND tracker puts it {margin:.1f} mm" in warning["message"]
    assert "tube may lie nearer to tumour than page one says" in text
    assert (trackers["tensorline"]["margins"], trackers["tensorline"]["metrics"]["dice"]) == (
        {},
        None,
    )
    assert "It found no streamline through the regions." in text


def test_a_second_scan_that_fails_a_check_is_left_out(tube, tube_case, tmp_path):
    few = Scan(tube.scan.signal.with_data(tube.scan.signal.data[..., :8]), tube.scan.gradients[:8])
    scan = second_scan(few, tmp_path)
    results = run(tube_case, tmp_path / "out", sections=["differences"], scan=scan)
    assert list(results["tracts"]["tube"]["differences"]["changes"]) == ["integrator", "noise"]
    assert any("second scan was not compared" in check["message"] for check in results["checks"])


@pytest.mark.parametrize("good_fit", [True, False])
def test_only_a_well_registered_second_scan_can_be_nearer(
    tube, tube_case, tmp_path, monkeypatch, good_fit
):
    fit = tensor_images.RigidFit(np.eye(4), 0, 0, 0.99 if good_fit else 0.1)
    usual = differences.tracker_in
    monkeypatch.setattr(
        differences, "tracker_in", lambda *given: Altered(usual(*given), lambda b: moved(b, 3))
    )
    monkeypatch.setattr(tensor_images, "register_rigid", lambda *_: fit)
    scan = second_scan(tube.scan, tmp_path)
    results = run(tube_case, tmp_path / "out", sections=["differences"], scan=scan)
    margin = results["tracts"]["tube"]["differences"]["changes"]["repeat"]["margins"]["tumour"]
    assert margin["margin_mm"] < 2 and margin["nearer"] == good_fit
    assert any(check["id"] == "repeat_nearer" for check in results["checks"]) == good_fit


def test_the_tensors_trackers_do_not_outvote_the_multifibre_model(tmp_path):
    phantom = bundle_through_crossing()
    weak = phantom.tracts["weak"]
    phantom = replace(phantom, tracts={"tube": replace(weak, include=weak.include * 2)})
    case = write_case(tmp_path, phantom, "[tracking]\nseeds = 100\n[bootstrap]\nreplicates = 8\n")
    by_model = run(case, tmp_path / "out", ["html"])["tracts"]["tube"]["by_model"]
    near, far = (by_model[m]["margins"]["tumour"]["median_mm"] for m in ("multifibre", "tensor"))
    words = f"on page one:</b> tube, {near:.1f} mm (the tensor’s is {far:.1f})."
    text = text_of(tmp_path / "out")
    assert text.index(words) < text.index("Six trackers") < text.index("Another integrator")


def test_no_lesion_and_given_streamlines_are_reported(tube, tube_case, tmp_path):
    write_tck(tube.fibres["tube"], tmp_path / "given.tck")
    folder = tube_case.parent
    results = run(
        None,
        tmp_path / "out",
        ["html"],
        scan={"dwi": folder / "dwi.nii.gz", "mask": folder / "brain.nii.gz"},
        tracts={
            "own": {"seed": folder / "seed.nii.gz"},
            "given": {"streamlines": tmp_path / "given.tck"},
        },
        tracking={"models": ["tensor"], "seeds": 60},
        bootstrap={"replicates": 4},
    )
    assert results["tracts"]["own"]["differences"]["changes"]["noise"]["metrics"]["dice"] > 0.5
    assert text_of(tmp_path / "out").count("were tracked elsewhere, so it cannot") == 2
