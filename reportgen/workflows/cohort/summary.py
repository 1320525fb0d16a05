"""A cohort's summaries and its CSV file."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from reportgen.io.output.results import Numbers

_COLUMNS = (
    "case", "case_status", "tract", "status", "lesion", "model", "median_mm", "interval_low_mm",
    "interval_high_mm", "lower_bound_mm", "nearest_fibre_mm", "p_contact",
)  # fmt: skip
_KEPT = (
    "median_mm",
    "interval_mm",
    "lower_bound_mm",
    "nearest_fibre_mm",
    "p_contact",
    "p_within_mm",
    "model",
    "unseen_mm",
)


def case_summary(results: Numbers) -> Numbers:
    """What the cohort needs of one case's results: a few kilobytes."""
    failed = [
        f"The section {name} failed: {why}" for name, why in results["failed_sections"].items()
    ]
    margins = [
        {"tract": name, "title": tract["title"], "status": tract["status"], "lesion": lesion}
        | {key: margin.get(key) for key in _KEPT}
        for name, tract in results["tracts"].items()
        for lesion, margin in (tract["margins"] or {None: {}}).items()
    ]
    warnings = [check["message"] for check in results["checks"] if check["severity"] == "warning"]
    return {
        "status": "partial" if failed else "ok",
        "error": " ".join(failed) or None,
        "margins": margins,
        "warnings": warnings + ([] if results["lesions"] else ["No lesion was given."]),
        "reused": False,
    }


def failed_case(cause: str) -> Numbers:
    """The summary of a case that failed for this cause."""
    return {"status": "failed", "error": cause, "margins": [], "warnings": [], "reused": False}


def write_cohort_csv(cases: Sequence[Numbers], path: Path) -> None:
    """Write a CSV file with one row for each case, tract and lesion.

    A case that failed has one row.
    """
    within = dict.fromkeys(
        d for case in cases for m in case["margins"] for d in m["p_within_mm"] or ()
    )
    columns = [
        *_COLUMNS,
        *(f"p_within_{distance}_mm" for distance in within),
        "warnings",
        "error",
        "unseen_mm",
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        for case in cases:
            writer.writerows(
                {key: _as_text(cell) for key, cell in row.items()} for row in _rows(case)
            )


def _rows(case: Numbers) -> Iterator[Numbers]:
    shared = {"case": case["id"], "case_status": case["status"], "error": case["error"]}
    for margin in case["margins"] or [{}]:
        low, high = margin.get("interval_mm") or (None, None)
        chances = {f"p_within_{d}_mm": p for d, p in (margin.get("p_within_mm") or {}).items()}
        ends = {"interval_low_mm": low, "interval_high_mm": high}
        yield shared | margin | ends | chances | {"warnings": " | ".join(case["warnings"])}


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
