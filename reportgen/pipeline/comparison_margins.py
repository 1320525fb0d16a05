"""The margins of bundles that were tracked another way, against those on page one."""

from collections.abc import Iterable

from reportgen.core.bundle import Bundle
from reportgen.core.checks import Check
from reportgen.pipeline.study import Study
from reportgen.report.comparison_sections import OtherMargin
from reportgen.tracking.ensemble import Ensemble
from reportgen.uncertainty.margin import Margin, replicate_margin


def focused_ensembles(study: Study) -> dict[str, Ensemble]:
    """The seeds and regions of each tract that has pages of its own and was tracked here."""
    names = dict.fromkeys(focus.tract for focus in study.foci)
    by_model = {name: study.ensembles[name] for name in names if name in study.ensembles}
    return {name: own.get("tensor") or next(iter(own.values())) for name, own in by_model.items()}


def lesions_near(tract: str, study: Study) -> list[str]:
    return [focus.lesion for focus in study.foci if focus.tract == tract and focus.lesion]


def against_page_one(
    margin_mm: float, nearest_mm: float, page_one: Margin, by_mm: float
) -> OtherMargin:
    under = margin_mm < page_one.interval_mm[0]
    nearer = margin_mm < page_one.median_mm - by_mm or (under and margin_mm == 0)
    return OtherMargin(margin_mm, nearest_mm, nearer, under)


def other_margins(bundle: Bundle, tract: str, study: Study) -> dict[str, OtherMargin]:
    margins, by = {}, study.yardstick
    for lesion in lesions_near(tract, study) if len(bundle) else ():
        margin, nearest = replicate_margin(bundle, by.lesions[lesion], by.percentile)
        page_one = study.tracts[tract].margin(lesion)
        assert page_one
        margins[lesion] = against_page_one(
            margin, nearest, page_one, study.case.differences.nearer_mm
        )
    return margins


def nearer_checks(
    check_id: str, found: Iterable[tuple[str, str, dict[str, OtherMargin]]], study: Study
) -> list[Check]:
    """One warning for all that was ``found``: each a tract, who tracked it and its margins.

    A margin that page one's interval already allows for needs none.
    """
    nearest: dict[tuple[str, str], tuple[float, str]] = {}
    for tract, who, margins in found:
        for lesion, margin in margins.items():
            if margin.nearer and margin.under_interval:
                entry = margin.margin_mm, who
                nearest[tract, lesion] = min(entry, nearest.get((tract, lesion), entry))
    sentences = []
    for (tract, lesion), (margin_mm, who) in nearest.items():
        page_one = study.tracts[tract].margin(lesion)
        assert page_one
        sentences.append(
            f'{study.tracts[tract].title}: {who} puts it {margin_mm:.1f} mm from "{lesion}", '
            f"nearer than the {page_one.median_mm:.1f} mm in the table."
        )
    return [Check(check_id, "warning", " ".join(sentences))] if sentences else []
