"""What altered tissue round a lesion means for the margins."""

from collections.abc import Mapping

from reportgen.core.checks import Check, Severity
from reportgen.core.region import Region, rasterise
from reportgen.core.volume import Volume
from reportgen.margins.tract import TractFindings
from reportgen.margins.unseen import Cause, Unseen
from reportgen.models.oedema.altered import AlteredTissue

OEDEMA_WARNING = "low_anisotropy_near_lesion"


_CAUSES = {
    "blind": "Streamlines end at, or run along, a blind zone: altered tissue in which the scan "
    "shows no direction. Fibres may run anywhere in it, and it reaches {reach}.",
    "pooled": "Streamlines run through oedema whose weak signal had to be pooled, which blurs thin "
    "sheets of fibres away. Such fibres may reach {reach}.",
    "not_followed": "Streamlines meet oedema, and were tracked elsewhere or with through_oedema "
    "off, so it may have stopped them. It reaches {reach}.",
}


def check_altered_tissue(
    altered: AlteredTissue, blind: Volume, given: Region | None, tracked: bool
) -> Check:
    """How much altered tissue there is, how much of it was ``given``, and what was done in it."""
    voxel_ml, around = blind.voxel_volume / 1000, altered.around.data
    if not around.any():
        return Check("altered_tissue", "ok", "No oedema was found outside the lesion’s outline.")
    message = (
        f"{around.sum() * voxel_ml:.3g} ml of altered tissue surrounds the lesion or was outlined."
    )
    severity: Severity = "note"
    if given and (beyond := around & ~rasterise(given, blind)).any():
        message += (
            f" Of that, {beyond.sum() * voxel_ml:.3g} ml was found beyond the oedema’s outline."
        )
        if beyond.sum() > around.sum() / 2:
            message, severity = f"{message} Make sure that the outline is in its place.", "warning"
    if not tracked:
        message += " Streamlines were not helped through it, since through_oedema is off."
    else:
        message += " Tracking went on in it for as long as the signal showed a direction."
        if unread := blind.data.sum() * voxel_ml:
            message += f" In {unread:.3g} ml it shows none, and the scan is blind there."
    return Check("altered_tissue", severity, message)


def check_unseen(
    tracts: Mapping[str, TractFindings], unseen: Mapping[str, Mapping[str, Unseen]]
) -> list[Check]:
    """A warning for each lesion and cause, naming the tracts that may run nearer than was seen.

    ``unseen`` is by tract and then by lesion.
    """
    hidden: dict[tuple[str, Cause], dict[str, float]] = {}
    for name, courses in unseen.items():
        for lesion, course in courses.items():
            margin = tracts[name].margin(lesion)
            if margin is None or course.distance_mm < margin.median_mm:
                hidden.setdefault((lesion, course.cause), {})[name] = course.distance_mm
    checks = []
    for (lesion, cause), distances in hidden.items():
        nearest = min(distances.values())
        reach = f"to {nearest:.1f} mm from" if nearest >= 0.05 else "right up to"
        why = _CAUSES[cause].format(reach=f"{reach} {lesion}")
        titles = ", ".join(tracts[name].title for name in distances)
        message = f"{titles}: a nearer course cannot be excluded. {why}"
        checks.append(Check(OEDEMA_WARNING, "warning", message, tuple(distances), (lesion,)))
    return checks
