import numpy as np
import pytest
from pytest import approx

import reportgen
from reportgen.core.errors import InputError
from reportgen.sections.trackers.noise_trial import MEASURES
from reportgen.tracking.algorithms.registry import ALGORITHMS
from tests.drafts import drafts  # noqa: F401


@pytest.fixture(scope="module")
def noise_rows(tmp_path_factory):
    settings = {"snr": [96, 32, 16], "repeats": 1, "fibres": 60}
    out = tmp_path_factory.mktemp("noise")
    return reportgen.figures("noise-study", out, settings=settings, formats=["html"])["noise_study"]


def test_the_noise_study_has_every_tracker_at_every_level(noise_rows):
    found = {(row["algorithm"], row["snr"]) for row in noise_rows if row["found"]}
    assert found == {(name, snr) for name in ALGORITHMS for snr in (96, 32, 16)}


@pytest.mark.parametrize("algorithm", ["streamline", "tensorline", "tend", "guided"])
def test_every_distance_to_the_truth_grows_with_noise(noise_rows, algorithm):
    rows = [row["against_truth"] for row in noise_rows if row["algorithm"] == algorithm]
    for measure in MEASURES:
        steps = np.diff([row[measure] for row in rows])
        assert np.all(steps < 0 if "dice" in measure else steps > 0), measure
    assert rows[0]["mean_closest_mm"] < 0.2


def test_stochastic_distances_grow_at_every_level_and_its_overlap_ends_lower(noise_rows):
    rows = [row["against_truth"] for row in noise_rows if row["algorithm"] == "stochastic"]
    for measure in MEASURES:
        values = [row[measure] for row in rows]
        assert values[-1] < values[0] if "dice" in measure else min(np.diff(values)) > 0, measure


def test_fast_marching_lies_further_off_in_the_most_noise(noise_rows):
    quiet, _, loud = (r["against_truth"] for r in noise_rows if r["algorithm"] == "fast_marching")
    for measure in MEASURES:
        assert (loud[measure] - quiet[measure]) * (-1 if "dice" in measure else 1) > 0, measure


def test_a_level_at_which_nothing_is_found_has_a_reason(tmp_path):
    settings = {"snr": 50, "repeats": 1, "algorithms": "tend", "tracking": {"min_anisotropy": 0.99}}
    results = reportgen.figures("noise-study", tmp_path, settings=settings, formats=["html"])
    (row,) = results["noise_study"]
    assert row["against_truth"]["emd_mm"] is None
    assert row["reason"] in (tmp_path / "report.html").read_text()


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    settings = {"voxel_mm": 4, "exact_voxels": 50, "whole_brain": {"seed_spacing_mm": 12}}
    out = tmp_path_factory.mktemp("differences")
    return reportgen.figures("differences", out, settings=settings, formats=["html"])


def median_mm(difference):
    return difference["whole"]["distance_mm"]["median"]


def test_euler_differs_from_rk4_more_than_adams_does(cases):
    assert median_mm(cases["integrators"]["euler"]) > 5 * median_mm(cases["integrators"]["adams"])


def test_differences_grow_with_added_noise(cases):
    faint, some, strong = map(median_mm, cases["noise"])
    assert 0 < 3 * faint < some < strong / 3


def test_a_head_scanned_again_at_an_angle_is_mostly_grey(cases):
    assert cases["registration"]["angle_deg"] == approx(30, abs=0.5)
    assert cases["repeat"]["whole"]["within_mm"]["2"] > 0.75


def test_a_repeat_needs_a_first_scan(tmp_path):
    with pytest.raises(InputError, match="repeat goes with scan"):
        reportgen.figures("differences", tmp_path, settings={"repeat": "b.nii"})
