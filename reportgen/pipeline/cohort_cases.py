"""The cases of a cohort, from a BIDS folder or a CSV file."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from reportgen.core.errors import InputError, describe_failure
from reportgen.io.bids import find_scans
from reportgen.io.files import listed
from reportgen.io.masks import bare_name
from reportgen.io.output_folder import file_stem
from reportgen.io.text import read_csv
from reportgen.pipeline.case_file import CaseSource, Tables, lesions_by_name, merge

log = logging.getLogger(__name__)

_FILES = ("dwi", "bval", "bvec", "grad", "mask", "t1", "repeat")
_COLUMNS = ("id", "case", *_FILES, "series", "lesion", "tracts", "note")
_SYNONYMS = {
    "subject": "id", "subject_id": "id", "participant_id": "id", "lesions": "lesion",
    "tract": "tracts",
}  # fmt: skip


@dataclass(frozen=True)
class CohortCase:
    """A case that could not even be put together has a ``problem``, and fails alone."""

    id: str
    source: CaseSource
    problem: str = ""

    @property
    def folder(self) -> str:
        return file_stem(self.id)


def cohort_cases(
    source: Path, common: CaseSource, participants: Sequence[str], lesions: Path | None
) -> list[CohortCase]:
    """``common`` holds the settings that every case shares."""
    # A mistake in the shared settings is one error, and not a failure of every case.
    common.overridden({"scan": {"dwi": "each case's own"}}).case()
    if lesions and not (source.is_dir() and lesions.is_dir()):
        raise InputError(f"--lesions {lesions} must be a folder, and goes with a BIDS folder.")
    if source.is_dir():
        cases = []
        for scan in find_scans(source, participants, lesions):
            own: Tables = {
                "subject": {"id": scan.name},
                "scan": dict(scan.files),
                "lesions": scan.lesions,
            }
            # QSIPrep denoises unless it is told not to.
            if "desc-preproc" in scan.files["dwi"].name and "denoised" not in common.tables.get(
                "scan", {}
            ):
                own["scan"]["denoised"] = True
            case = CaseSource(merge(common.tables, own), common.folder, scan.name)
            cases.append(CohortCase(scan.name, case, scan.problem))
    else:
        cases = _listed_cases(source, common, participants)
    counts = Counter(case.folder.casefold() for case in cases)
    if twice := [case.id for case in cases if counts[case.folder.casefold()] > 1]:
        raise InputError(f'{source.name} has more than one case called "{twice[0]}".')
    return cases


def _listed_cases(path: Path, common: CaseSource, participants: Sequence[str]) -> list[CohortCase]:
    rows = [{_SYNONYMS.get(key, key): cell for key, cell in row.items()} for row in _rows(path)]
    if not rows:
        raise InputError(f"{path.name} lists no cases.")
    for column in sorted(rows[0].keys() - set(_COLUMNS)):
        if near := get_close_matches(column, _COLUMNS, 1, 0.75):
            raise InputError(
                f'{path.name} has the unknown column "{column}". Did you mean "{near[0]}"?'
            )
        log.warning('The column "%s" of %s is not used.', column, path.name)
    cases = [_listed_case(row, number, path, common) for number, row in enumerate(rows, start=1)]
    wanted = {label.removeprefix("sub-") for label in participants}
    if absent := wanted - {case.id.removeprefix("sub-") for case in cases}:
        raise InputError(f"{path.name} has no case {listed(sorted(absent))}.")
    return [case for case in cases if not wanted or case.id.removeprefix("sub-") in wanted]


def _rows(path: Path) -> list[dict[str, str]]:
    try:
        return read_csv(path, ["dwi"])
    except InputError as error:
        if "no column named" not in error.problem:
            raise
        try:
            return read_csv(path, ["case"])
        except InputError:
            raise InputError(f'{path.name} has no column named "dwi" or "case".') from error


def _listed_case(row: dict[str, str], number: int, path: Path, common: CaseSource) -> CohortCase:
    def located(cell: str) -> Path:
        return path.parent / Path(cell.strip()).expanduser()

    name = row.get("id") or f"row-{number}"
    try:
        own: dict[str, Any] = {
            "subject": {"id": row.get("id") or None, "note": row.get("note") or None},
            "scan": {key: located(row[key]) for key in _FILES if row.get(key)}
            | {"series": row.get("series") or None},
            "lesions": lesions_by_name(
                [located(c) for c in row.get("lesion", "").split(";") if c.strip()]
            ),
            "tracts": {
                tract: {}
                for tract in row.get("tracts", "").replace(";", " ").replace(",", " ").split()
            },
        }
        if not row.get("case"):
            own["subject"]["id"] = name
            where = f"{path.name}, case {name}"
            return CohortCase(name, CaseSource(merge(common.tables, own), common.folder, where))
        source = CaseSource.read(located(row["case"]))
        name = row.get("id") or _named(source.tables, located(row["case"]))
        return CohortCase(name, source.overridden(common.located()).overridden(own))
    except InputError as error:
        return CohortCase(name, CaseSource(), describe_failure(error))


def _named(tables: Tables, path: Path) -> str:
    subject = tables.get("subject")
    return str((isinstance(subject, dict) and subject.get("id")) or bare_name(path))
