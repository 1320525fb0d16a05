"""The margins of bundles that were tracked another way, against those on page one."""

from collections.abc import Iterable
from dataclasses import dataclass

from reportgen.core.bundle import Bundle
from reportgen.core.checks import Check
from reportgen.margins.analysis import PatientAnalysis
from reportgen.margins.margin import Margin, replicate_margin
from reportgen.tracking.ensemble import Ensemble
from reportgen.tracking.tensor.model import TENSOR

NOT_TRACKED_HERE = "Its streamlines were tracked elsewhere, so it cannot be tracked in another way."


@dataclass(frozen=True)
class OtherMargin:
    """The margin of one bundle, tracked once. ``nearer`` if it is clearly under page one's."""

    margin_mm: float
    nearest_fibre_mm: float
    nearer: bool
    under_interval: bool


def near_ensembles(analysis: PatientAnalysis) -> dict[str, Ensemble]:
    """The seeds and regions of each tract that has pages of its own and was tracked here."""
    names = dict.fromkeys(pair.tract for pair in analysis.pairs)
    by_model = {name: analysis.ensembles[name] for name in names if name in analysis.ensembles}
    return {
        name: own.get(TENSOR.name) or next(iter(own.values())) for name, own in by_model.items()
    }


def lesions_near(tract: str, analysis: PatientAnalysis) -> list[str]:
    """The lesions with which a tract forms a tract-lesion pair."""
    return [pair.lesion for pair in analysis.pairs if pair.tract == tract and pair.lesion]


def against_page_one(
    margin_mm: float, nearest_mm: float, page_one: Margin, by_mm: float
) -> OtherMargin:
    """A margin judged against page one's.

    It is ``nearer`` if it is more than ``by_mm`` under the median, or is a contact that the
    interval rules out.
    """
    under = margin_mm < page_one.interval_mm[0]
    nearer = margin_mm < page_one.median_mm - by_mm or (under and margin_mm == 0)
    return OtherMargin(margin_mm, nearest_mm, nearer, under)


def other_margins(
    bundle: Bundle, tract: str, analysis: PatientAnalysis, nearer_mm: float
) -> dict[str, OtherMargin]:
    """A bundle's margin to each lesion near its tract, set against page one's."""
    margins, by = {}, analysis.targets
    for lesion in lesions_near(tract, analysis) if len(bundle) else ():
        margin, nearest = replicate_margin(bundle, by.lesions[lesion], by.percentile)
        page_one = analysis.tracts[tract].margin(lesion)
        assert page_one
        margins[lesion] = against_page_one(margin, nearest, page_one, nearer_mm)
    return margins


def nearer_checks(
    check_id: str,
    found: Iterable[tuple[str, str, dict[str, OtherMargin]]],
    analysis: PatientAnalysis,
) -> list[Check]:
    """One warning for all the bundles that come clearly nearer than page one says.

    Each of ``found`` is a tract, who tracked it and its margins. A margin that page one's interval
    already allows for needs none.
    """
    nearest: dict[tuple[str, str], tuple[float, str]] = {}
    for tract, who, margins in found:
        for lesion, margin in margins.items():
            if margin.nearer and margin.under_interval:
                entry = margin.margin_mm, who
                nearest[tract, lesion] = min(entry, nearest.get((tract, lesion), entry))
    sentences = []
    for (tract, lesion), (margin_mm, who) in nearest.items():
        page_one = analysis.tracts[tract].margin(lesion)
        assert page_one
        sentences.append(
            f'{analysis.tracts[tract].title}: {who} puts it {margin_mm:.1f} mm from "{lesion}", '
            f"nearer than the {page_one.median_mm:.1f} mm in the table."
        )
    if not sentences:
        return []
    tracts, lesions = (tuple(dict.fromkeys(names)) for names in zip(*nearest, strict=True))
    return [Check(check_id, "warning", " ".join(sentences), tracts, lesions)]
