"""SIP glyph grids, and the map of the certain volume ratio."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from reportgen.core.checks import Check
from reportgen.core.volume import Volume
from reportgen.io.images.formats import write_nifti
from reportgen.io.output.records import record_type
from reportgen.margins.analysis import PatientAnalysis
from reportgen.margins.results.findings import Findings
from reportgen.models.odf.fit import LEAST_VOLUMES, Response, odf_shell
from reportgen.models.odf.response import estimate_response
from reportgen.sections.glyphs.ensembles import Ensembles, OdfEnsembles, TensorEnsembles
from reportgen.sections.glyphs.grid import Glyph, Patch, glyphs_of, ratio_map
from reportgen.sections.glyphs.places import glyph_places
from reportgen.sections.glyphs.result import GlyphFindings, GlyphFit, GlyphGrid, GlyphPlace
from reportgen.sections.glyphs.settings import GlyphSettings
from reportgen.sections.glyphs.shapes import Shapes
from reportgen.sections.glyphs.sip import RISK, error_bound, sip_volume
from reportgen.sections.section import Part, Section

if TYPE_CHECKING:
    from reportgen.drawing.context import FigureContext


Result = GlyphFindings | None
"""None if there is no place for a grid."""

_FEW_DEGREES_OF_FREEDOM = 10
_NO_GLYPH = "the voxel is outside the brain, or too many of its measurements are missing"


def compute(analysis: PatientAnalysis) -> tuple[Result, list[Check]]:
    """Fit the ensembles of every glyph grid, and map the certain volume ratio round them."""
    settings, brain, places = (
        analysis.options.table(GlyphSettings),
        analysis.preprocessed.fit.brain,
        glyph_places(analysis),
    )
    if not places:
        return None, []
    ensembles = _ensembles(analysis)
    grids = [GlyphGrid(p, glyphs_of(p.patch, ensembles, brain, settings.members)) for p in places]
    ratios = ratio_map([p.surroundings for p in places], ensembles, brain, settings.map_members)
    fit = _described(ensembles, wanted_odf=settings.shape in ("auto", "odf"))
    checks = [_check_fit(fit, asked=settings.shape == "odf")]
    for place in (grid.place for grid in grids if not grid.glyphs):
        where = ", ".join(f"{mm:.0f}" for mm in place.point)
        message = f"There is no glyph grid at ({where}) mm: in each of its places {_NO_GLYPH}."
        checks.append(Check("glyph_grid", "warning", message))
    return GlyphFindings(fit, [grid for grid in grids if grid.glyphs], ratios), checks


def _ensembles(analysis: PatientAnalysis) -> Ensembles:
    settings, scan, fit = (
        analysis.options.table(GlyphSettings),
        analysis.preprocessed.scan,
        analysis.preprocessed.fit,
    )
    how = settings.resampling, analysis.options.bootstrap
    if settings.shape == "ellipsoid" or settings.shape == "superquadric":
        return TensorEnsembles(settings.shape, fit, *how)
    volumes = odf_shell(scan.gradients, settings.b)
    if volumes is None:
        return TensorEnsembles("ellipsoid", fit, *how)
    return OdfEnsembles(scan, volumes, estimate_response(scan, fit, volumes), *how)


def _described(ensembles: Ensembles, wanted_odf: bool) -> GlyphFit:
    used = ensembles.gradients
    facts = list(used.shells()), int(used.weighted.sum()), ensembles.degrees_of_freedom
    if isinstance(ensembles, OdfEnsembles):
        return GlyphFit("odf", False, *facts, ensembles.correction, ensembles.response)
    return GlyphFit(ensembles.kind, wanted_odf, *facts, ensembles.correction, None)


def _check_fit(fit: GlyphFit, asked: bool) -> Check:
    if fit.fell_back:
        message = (
            f"The glyphs show tensor ellipsoids, which cannot show a crossing: an ODF and its "
            f"bootstrap need a shell of at least {LEAST_VOLUMES} volumes in well-spread directions."
        )
        return Check("glyph_shape", "warning" if asked else "note", message)
    shapes = "fourth-order ODFs" if fit.shape == "odf" else f"tensor {fit.shape}s"
    shells = " and ".join(f"b = {b}" for b in fit.shells)
    message = f"The glyphs show {shapes}, fitted to {fit.volumes} volumes at {shells} s/mm²."
    if fit.degrees_of_freedom >= _FEW_DEGREES_OF_FREEDOM:
        return Check("glyph_shape", "ok", message)
    message += (
        f" That leaves {fit.degrees_of_freedom} degrees of freedom to judge each voxel's noise by, "
        "so one voxel's ratio is rough."
    )
    return Check("glyph_shape", "note", message)


def numbers(result: Result, findings: Findings) -> dict[str, Any]:
    """The fit and each grid's certain volume ratios, for ``results.json``."""
    if result is None:
        return {"glyphs": {"grids": [], "reason": "no tract was found, and no place was given"}}
    fit, settings = result.fit, findings.options.table(GlyphSettings)
    response = fit.response and {"legendre": fit.response.legendre, "voxels": fit.response.voxels}
    glyphs = {
        "shape": fit.shape,
        "fell_back_to_tensor": fit.fell_back,
        "shells": fit.shells,
        "volumes": fit.volumes,
        "degrees_of_freedom": fit.degrees_of_freedom,
        "few_degrees_of_freedom": fit.degrees_of_freedom < _FEW_DEGREES_OF_FREEDOM,
        "response": response,
        "resampling": settings.resampling,
        "leverage_correction": fit.correction if settings.resampling == "wild" else None,
        "members": settings.members,
        "error_bound": error_bound(settings.members),
        "error_bound_risk": RISK,
        "grids": [_grid_numbers(grid, result.ratios) for grid in result.grids],
    }
    return {"glyphs": glyphs}


def _grid_numbers(grid: GlyphGrid, ratios: Volume) -> dict[str, Any]:
    place, found = grid.place, {(glyph.row, glyph.column): glyph.ratio for glyph in grid.glyphs}
    rows, columns = place.patch.voxels.shape[:2]
    values = list(found.values())
    return {
        "name": place.stem,
        "tract": place.tract,
        "lesion": place.lesion,
        "chosen_by_user": place.chosen_by_user,
        "point_mm": place.point.round(2),
        "plane": place.patch.plane,
        "map_plane": place.surroundings.plane,
        "voxel_centres_mm": ratios.to_world(place.patch.voxels).round(2),
        "certain_volume_ratio": [[found.get((r, c)) for c in range(columns)] for r in range(rows)],
        "reason": _NO_GLYPH if len(found) < rows * columns else None,
        "central_ratio": grid.central(ratios).ratio,
        "median_ratio": np.median(values),
        "ratio_range": [min(values), max(values)],
    }


def save(result: Result, findings: Findings, folder: Path) -> None:
    """Write the map of the certain volume ratio, and any SIP volumes asked for, into ``maps/``."""
    if result is None:
        return
    settings, scan, maps = findings.options.table(GlyphSettings), result.ratios, folder / "maps"
    maps.mkdir(exist_ok=True)
    write_nifti(result.ratios, maps / "certain_volume_ratio.nii.gz")
    for grid in result.grids:
        chosen: dict[str, list[Glyph]] = {"centre": [grid.central(scan)], "all": grid.glyphs}
        for glyph in chosen.get(settings.export, ()):
            centre = scan.to_world(grid.place.patch.voxels[glyph.row, glyph.column])
            volume = sip_volume(glyph.shapes, settings.export_size, centre, scan.voxel_sizes.min())
            name = f"{grid.place.stem}_sip_row{glyph.row + 1}_column{glyph.column + 1}.nii.gz"
            write_nifti(volume, maps / name)


def _draw(result: Result, context: "FigureContext") -> Mapping[str, Any]:
    from reportgen.sections.glyphs.figures.page import draw

    return draw(result, context)


GLYPHS = Section[Result](
    name="glyphs",
    title="SIP glyphs",
    compute=compute,
    numbers=numbers,
    draw=_draw,
    save=save,
    has_content=lambda result, findings: bool(result and result.grids),
    templates={Part.CAUSES: "sections/glyphs.html"},
    methods="methods/glyphs.html",
    figure_kinds=("glyphs", "glyph_map"),
    tables={"glyphs": GlyphSettings},
    stored_types=(
        record_type("glyph_findings", GlyphFindings, "fit grids ratios"),
        record_type(
            "glyph_fit",
            GlyphFit,
            "shape fell_back shells volumes degrees_of_freedom correction response",
        ),
        record_type("response", Response, "legendre voxels"),
        record_type("glyph_grid", GlyphGrid, "place glyphs"),
        record_type(
            "glyph_place",
            GlyphPlace,
            "stem point patch surroundings tract model lesion chosen_by_user",
        ),
        record_type("patch", Patch, "axis voxels"),
        record_type("glyph", Glyph, "row column shapes ratio"),
        record_type("shapes", Shapes, "kind best members"),
    ),
)
