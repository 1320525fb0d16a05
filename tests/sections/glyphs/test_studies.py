import numpy as np
import pytest
from pytest import approx

import reportgen
from reportgen.core.errors import InputError
from reportgen.phantom.gradients import even_axes

ONE_CROSSING = {"angles_deg": 60, "weights": 0.5, "members": 400}


def sweep(out, formats=("json",), **settings):
    return reportgen.figures("sip-sweep", out, settings=ONE_CROSSING | settings, formats=formats)


def ratios(results):
    return [row["certain_volume_ratio"] for row in results["sip_sweep"]]


def write_table(path, *shells):
    rows = [np.c_[even_axes(count), np.full(count, b)] for b, count in shells]
    np.savetxt(path, np.vstack([np.zeros(4), *rows]))
    return path


# The expected ratios come from a separate implementation of the same method.
def test_the_ratio_peaks_at_b_2000_to_3000(tmp_path):
    found = ratios(sweep(tmp_path, snr=10))
    assert found == approx([0.50, 0.62, 0.61, 0.59, 0.54, 0.49, 0.45, 0.42], abs=0.03)
    assert np.argmax(found) in (1, 2)


def test_the_ratio_rises_with_snr(tmp_path):
    assert ratios(sweep(tmp_path, b=3000)) == approx([0.36, 0.61, 0.79, 0.85, 0.89, 0.91], abs=0.03)


def test_the_default_sweep_has_the_papers_288_cells(tmp_path):
    results = reportgen.figures("sip-sweep", tmp_path, settings={"members": 20}, formats=["json"])
    cells = {(r["angle_deg"], r["weight"], r["b"], r["snr"]) for r in results["sip_sweep"]}
    assert len(cells) == 288 and (90, 0.7, 8000, 5) in cells
    assert len((tmp_path / "sip_sweep.csv").read_text().splitlines()) == 289


def test_a_users_table_is_swept_shell_by_shell(tmp_path):
    table = write_table(tmp_path / "mine.b", (300, 6), (1000, 30), (2000, 64))
    results = sweep(tmp_path / "own", ["html"], grad=table, snr=[20])
    assert [(r["b"], r["directions"]) for r in results["sip_sweep"]] == [(1000, 30), (2000, 64)]
    assert ratios(results)[1] == approx(ratios(sweep(tmp_path / "even", b=2000, snr=20))[0], 1e-4)
    page = (tmp_path / "own" / "report.html").read_text()
    assert "mine.b" in page and "b = 300" in page and page.count("<figure") == 4


def test_fewer_directions_give_a_lower_ratio(tmp_path):
    np.savetxt(tmp_path / "bval", [[0, *[1000] * 20]])
    np.savetxt(tmp_path / "bvec", np.vstack([np.zeros(3), even_axes(20)]).T)
    few = sweep(tmp_path / "few", bval=tmp_path / "bval", bvec=tmp_path / "bvec", b=2000, snr=20)
    assert ratios(few)[0] < ratios(sweep(tmp_path / "many", b=2000, snr=20))[0] - 0.1


def test_a_table_with_too_few_directions_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"mine\.b has too few directions.*12 at b = 1000"):
        sweep(tmp_path / "out", grad=write_table(tmp_path / "mine.b", (1000, 12)))


def test_a_bval_without_its_bvec_is_refused(tmp_path):
    with pytest.raises(InputError, match="bval and bvec together"):
        sweep(tmp_path, bval=tmp_path / "bval")


def test_the_displays_take_the_users_protocol(tmp_path):
    settings = {"members": 30, "snr": [15], "grad": write_table(tmp_path / "mine.b", (1500, 40))}
    results = reportgen.figures(
        "sip-displays", tmp_path / "out", settings=settings, formats=["html"]
    )
    assert {(each["b"], each["snr"]) for each in results["sip_displays"].values()} == {(1500, 15)}
    drawn = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert drawn == {"two_glyphs", "members", "layers", "shapes", "rivals"}
