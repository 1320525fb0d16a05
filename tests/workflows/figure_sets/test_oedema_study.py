from pytest import approx

import reportgen
from reportgen.workflows.figure_sets.studies.oedema.summary import summary
from reportgen.workflows.figure_sets.studies.oedema.trials import Reading, Trial
from tests.drafts import drafts  # noqa: F401


def trial(kind, truth, median, bound):
    reference, reading = (
        Reading(truth, truth, None, 0, 0, False, "ok"),
        Reading(median, bound, None, 9, 0, False, "ok"),
    )
    return Trial("head", "cst_left", kind, "near", None, None, reference, reading)


def test_the_summary_counts_a_lost_tract_as_a_miss_and_an_infinite_error():
    trials = [trial("oedema", 2, 2.5, 1), trial("oedema", 2, 4, 3), trial("oedema", 2, None, None)]
    trials += [trial("far", 12, 8, 7), trial("far", 12, 16, 9), trial("far", 9, 1, 0)]
    found = summary([*trials, trial("oedema", None, 5, 4)])
    assert (found["oedema"]["median_error_mm"], found["oedema"]["p90_error_mm"]) == (2, None)
    assert (found["oedema"]["lost"], found["oedema"]["lower_bound_holds"]) == (1, approx(1 / 3))
    assert (found["far"]["trials"], found["far"]["too_near"]) == (2, 0.5)
    assert found["dense"]["lower_bound_holds"] is None


def test_the_study_runs_on_the_demo_head(tmp_path):
    settings = {"tracts": "cst_left", "voxel_mm": 4, "replicates": 8, "strengths": 1}
    found = reportgen.figures("oedema", tmp_path, settings=settings, formats=["html"])["oedema"]
    assert {own["kind"] for own in found["trials"]} == {"oedema", "far", "dense", "none"}
    assert found["all"]["oedema"]["median_error_mm"] < 1.5
    assert found["all"]["none"]["blind"] == 0
    assert "The oedema is simulated" in (tmp_path / "report.html").read_text()
