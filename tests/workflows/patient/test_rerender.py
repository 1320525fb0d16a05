import http.server
import shutil
import threading

import pytest
from PIL import Image
from pypdf import PdfReader

import reportgen
from reportgen.core.errors import DrawingError, InputError
from reportgen.document.site import using_site
from reportgen.document.writing import write_report
from reportgen.workflows.patient import run as patient
from tests.cases import numbers


def figure(out, name):
    return (out / "figures" / f"{name}.png").read_bytes()


def test_another_look_changes_its_figures_and_nothing_else(tube_report, tmp_path, monkeypatch):
    monkeypatch.setattr(patient, "analyse_tracts", None)
    out, site = shutil.copytree(tube_report, tmp_path / "moved"), tmp_path / "site"
    site.mkdir()
    Image.new("RGB", (60, 20), "teal").save(site / "logo.png")
    (site / "site.toml").write_text('paper = "letter"')
    (site / "report.html").write_text(
        '{% extends "built-in/report.html" %}{% block running %}Ward 7{% endblock %}'
    )
    reportgen.rerender(
        out, settings={"intervals": {"style": "falling_outline"}}, site=site, formats=["pdf"]
    )
    assert numbers(out) == numbers(tube_report)
    for name in ("overview", "tube.tumour_slices", "tube.tumour_fixed_margin"):
        assert figure(out, name) == figure(tube_report, name)
    assert figure(out, "tube.tumour_lens") != figure(tube_report, "tube.tumour_lens")
    page = PdfReader(out / "report.pdf").pages[0]
    assert round(page.mediabox.width) == 612
    assert (60, 20) in [held.image.size for held in page.images]
    assert "Ward 7" in page.extract_text()


def test_every_sections_result_reads_back(tube_case, tmp_path):
    settings = {"tracking": {"models": ["tensor", "multifibre"]}}
    reportgen.run(tube_case, tmp_path / "first", settings=settings, formats=["json"])
    reportgen.rerender(tmp_path / "first", tmp_path / "second", formats=["json"])
    assert numbers(tmp_path / "first") == numbers(tmp_path / "second")
    for path in (tmp_path / "first").glob("[mt]*/*"):
        assert (
            path.read_bytes() == (tmp_path / "second" / path.parent.name / path.name).read_bytes()
        )


def test_a_setting_that_needs_recomputing_is_refused(tube_report, tmp_path):
    with pytest.raises(InputError, match=r"margins\.percentile changes the results"):
        reportgen.rerender(tube_report, tmp_path, settings={"margins": {"percentile": 5}})


def test_a_template_cannot_make_the_pdf_fetch(tmp_path):
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        (tmp_path / "page.html").write_text(
            f'<link rel="stylesheet" href="{address}/a.css"><img src="{address}/a.png">'
        )
        with using_site(tmp_path), pytest.raises(DrawingError):
            write_report("page.html", {}, tmp_path, frozenset({"pdf"}))
        server.shutdown()
    assert asked == []


def test_a_faulty_template_is_named(tmp_path):
    (tmp_path / "page.html").write_text("\n{% if %}")
    with using_site(tmp_path), pytest.raises(InputError, match=r"page\.html, line 2"):
        write_report("page.html", {}, tmp_path, frozenset({"html"}))
