"""What altered tissue round a lesion means for the margins."""

from collections.abc import Mapping

from reportgen.core.checks import Check
from reportgen.core.volume import Volume
from reportgen.margins.seed_outcomes import NEAR_LESION_MM
from reportgen.margins.tract import TractFindings
from reportgen.margins.unseen import Unseen
from reportgen.models.oedema.altered import AlteredTissue

OEDEMA_WARNING = "low_anisotropy_near_lesion"

_LEAST_ENDING = 0.05


def check_altered_tissue(
    altered: AlteredTissue, blind: Volume, given: bool, tracked: bool
) -> Check:
    """How much altered tissue there is, and whether it was ``given`` and ``tracked`` through."""
    around, unread = (own.data.sum() * own.voxel_volume / 1000 for own in (altered.around, blind))
    if not around:
        where = "The oedema outline adds no brain" if given else "No oedema was found in the scan"
        return Check("altered_tissue", "warning" if given else "ok", f"{where} outside the lesion.")
    message = (
        f"{around:.3g} ml of altered tissue was {'given' if given else 'found'} round the lesion."
    )
    if not tracked:
        message += " Streamlines were not helped through it, since through_oedema is off."
    else:
        message += " Streamlines went on in it for as long as the signal showed a direction."
        message += f" In {unread:.3g} ml it shows none, and the scan is blind there." * bool(unread)
    return Check("altered_tissue", "note", message)


def check_unseen(
    tracts: Mapping[str, TractFindings], unseen: Mapping[str, Mapping[str, Unseen]]
) -> list[Check]:
    """A warning for each lesion and cause, naming the tracts that may run nearer than was seen.

    ``unseen`` is by tract and then by lesion.
    """
    hidden: dict[tuple[str, bool], dict[str, float]] = {}
    for name, courses in unseen.items():
        for lesion, course in courses.items():
            if tracts[name].may_be_hidden(lesion):
                hidden.setdefault((lesion, course.blind), {})[name] = course.distance_mm
    checks = []
    for (lesion, blind), distances in hidden.items():
        nearest = min(distances.values())
        reach = f"to {nearest:.1f} mm from" if nearest >= 0.05 else "right up to"
        cause = (
            "Streamlines end at, or run along, a blind zone: altered tissue in which the scan "
            f"shows no direction. Fibres may run anywhere in it, "
            f"and it reaches {reach} {lesion}."
            if blind
            else "Streamlines run through oedema whose weak signal had to be pooled, which blurs "
            f"thin sheets of fibres away. Such fibres may reach {reach} {lesion}."
        )
        titles = ", ".join(tracts[name].title for name in distances)
        message = f"{titles}: a nearer course cannot be excluded. {cause}"
        checks.append(Check(OEDEMA_WARNING, "warning", message, tuple(distances), (lesion,)))
    return checks


def check_stopped_by_oedema(tracts: Mapping[str, TractFindings]) -> list[Check]:
    """For a run that holds one stopping level in altered tissue: the tracts that it cut short."""
    checks = []
    for name, tract in tracts.items():
        outcomes = [ensemble.outcomes for ensemble in tract.ensembles.values() if ensemble.outcomes]
        for lesion in outcomes[0].ending_nearby if outcomes else ():
            share = max(own.ending_nearby[lesion] for own in outcomes)
            if share >= _LEAST_ENDING:
                message = (
                    f"{tract.title}: {share:.0%} of its streamlines end for low anisotropy within "
                    f"{NEAR_LESION_MM:g} mm of {lesion}, where there is oedema. It may hide nearer "
                    "fibres, which [tracking] through_oedema = true would look for."
                )
                checks.append(Check(OEDEMA_WARNING, "warning", message, (name,), (lesion,)))
    return checks
