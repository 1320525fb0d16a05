"""Each near tract's uncertainty streamtubes, their key, and the plot along the tract."""

from reportgen.render.picture import Picture
from reportgen.render.tube_figures import (
    ShownTubes,
    TubeLook,
    TubeProfile,
    profile_figure,
    tubes_figure,
    tubes_row,
)
from reportgen.report.findings import Focus
from reportgen.report.studio import Studio
from reportgen.uncertainty.tube_findings import TractTubes, TubeFindings


def draw(result: TubeFindings, studio: Studio) -> dict[str, dict[str, Picture]]:
    """The first tract is drawn large and with the key, and the others in one row each."""
    foci = [f for f in studio.findings.foci if len(result.tracts[f.stem].tracks.bundle)]
    return {f.stem: _pictures(f, result.tracts[f.stem], f is foci[0], studio) for f in foci}


def _pictures(focus: Focus, tubes: TractTubes, large: bool, studio: Studio) -> dict[str, Picture]:
    settings, scene, name = studio.findings.options.tubes, studio.scene, f"{focus.stem}_tubes"
    colour = studio.colours[focus.tract] if settings.colour == "tract" else None
    look, side = TubeLook(settings.style(), settings.sides, colour), studio.side_of("gap", focus)
    shown = ShownTubes(
        tubes.tracks, look, focus.centre, side, settings.smoothing_mm, settings.close_up_mm
    )
    station = focus.approach.station if focus.approach else len(focus.course) // 2
    profile = TubeProfile(tubes.profile, focus.course, station, settings.max_uncertainty)
    if not large:
        return {"row": studio.keep(tubes_row(name, shown, scene, profile))}
    return {
        "tubes": studio.keep(tubes_figure(name, shown, scene)),
        "profile": studio.keep(profile_figure(f"{focus.stem}_tube_profile", look, profile)),
    }
