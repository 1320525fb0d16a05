"""Each near tract's uncertainty streamtubes, their key, and the plot along the tract."""

from reportgen.render.picture import Picture
from reportgen.render.tube_figures import ShownTubes, TubeLook, profile_figure, tubes_figure
from reportgen.render.views import gap_side, lateral_side, view_title
from reportgen.report.findings import Focus
from reportgen.report.studio import Studio
from reportgen.uncertainty.tube_findings import TractTubes, TubeFindings


def draw(result: TubeFindings, studio: Studio) -> dict[str, dict[str, Picture]]:
    return {
        focus.stem: _pictures(focus, result.tracts[focus.stem], studio)
        for focus in studio.findings.foci
        if len(result.tracts[focus.stem].tracks.bundle)
    }


def _pictures(focus: Focus, tubes: TractTubes, studio: Studio) -> dict[str, Picture]:
    settings, scene, approach = studio.findings.options.tubes, studio.scene, focus.approach
    colour = studio.colours[focus.tract] if settings.colour == "tract" else None
    look = TubeLook(settings.style(), settings.sides, colour)
    side = (
        gap_side(
            approach,
            studio.findings.ensemble(focus).sample,
            scene.lesions[focus.lesion],
            scene.outline,
        )
        if focus.lesion and approach
        else lateral_side(focus.centre, scene.outline)
    )
    shown = ShownTubes(tubes.tracks, look, focus.centre, side, settings.smoothing_mm)
    title = view_title("", side)
    station = approach.station if approach else len(focus.course) // 2
    along = tubes.profile, focus.course, station, settings.max_uncertainty
    figure = tubes_figure(f"{focus.stem}_tubes", shown, scene, title, settings.close_up_mm)
    profile = profile_figure(f"{focus.stem}_tube_profile", look, *along)
    return {"tubes": studio.keep(figure), "profile": studio.keep(profile)}
