"""Brings the stored results of format 1 up to format 2.

Format 1 named each type and field as the code did then, kept only the settings that the user had
set, and did not say which tracts and lesions a check was about.
"""

import json
import re
from pathlib import Path
from typing import Any

from reportgen.io.output.records import SETTINGS, TYPE
from reportgen.io.output.results import merged

_TYPES = {
    "Alignment": "alignment", "Approach": "approach", "Attrition": "seed_outcomes", "Box": "box",
    "Bundle": "bundle", "Check": "check", "Difference": "difference", "Findings": "findings",
    "FixedMargin": "fixed_margin", "Focus": "pair", "Glyph": "glyph", "GlyphFit": "glyph_fit",
    "GlyphFindings": "glyph_findings", "GlyphGrid": "glyph_grid", "GlyphPlace": "glyph_place",
    "Images": "images", "LocalValues": "local_values", "Margin": "margin", "Mask": "mask",
    "Metrics": "metrics", "ModeTracks": "mode_tracks", "OtherMargin": "other_margin",
    "Patch": "patch", "Ranking": "ranking", "Response": "response", "RigidFit": "rigid_fit",
    "Shapes": "shapes", "ShownTubes": "difference_tubes", "Sphere": "sphere", "Spread": "spread",
    "TrackerRun": "tracker_run", "TrackerTable": "tracker_table", "TractEnsemble": "ensemble",
    "TractFindings": "tract", "TractTubes": "tract_tubes", "TubeFindings": "tube_findings",
    "Variation": "variation", "Variations": "variations", "VariedTract": "varied_tract",
    "Volume": "volume",
}  # fmt: skip
_KEYS = {
    "foci": "pairs",
    "station": "course_index",
    "attrition": "outcomes",
    "fading_near": "ending_nearby",
}
_BEFORE_LESION = r'(?:The lesion "|from "?|enters |mm of |margin to |interval to )'


def format_1_defaults() -> dict[str, Any]:
    """Every setting as it was in format 1 unless the user set it.

    A key that came later has the value that gives the behaviour of that time.
    """
    return json.loads(Path(__file__).with_name("format_1_defaults.json").read_text("utf-8"))


def from_format_1(tree: dict[str, Any]) -> dict[str, Any]:
    """The JSON tree of format 2 that holds the same results."""
    findings = _renamed(tree["findings"] | {"sections": tree["sections"]})
    given = findings["options"]
    findings["options"] = {SETTINGS: merged(format_1_defaults(), given), "given": given}
    titles = {name: tract["title"] for name, tract in findings["tracts"].items()}
    for check in findings["checks"]:
        check["tracts"] = _named(check["message"], r"(?:^|(?<=\. ))", titles, "[: ]")
        lesions = {name: name for name in findings["lesions"]}
        rest = check["message"]
        for name in check["tracts"]:  # a tract's title may hold a lesion's name
            rest = rest.replace(titles[name], "", 1)
        check["lesions"] = _named(rest, _BEFORE_LESION, lesions, '[ ".,]')
    return {"format_version": 2, "findings": findings, "samples": tree["samples"]}


def _renamed(item: Any) -> Any:
    if isinstance(item, list):
        return [_renamed(value) for value in item]
    if not isinstance(item, dict):
        return item
    if not isinstance(item.get("$kind"), str):
        return {key: _renamed(value) for key, value in item.items()}
    table = {_KEYS.get(key, key): _renamed(value) for key, value in item.items()}
    return {TYPE: _TYPES[table.pop("$kind")]} | table


def _named(message: str, before: str, titles: dict[str, str], after: str) -> list[str]:
    """The names whose titles stand between two patterns in a message of format 1.

    Those messages can no longer change. The longest title wins, so "CST" is not "CST lateral".
    """
    choices = "|".join(map(re.escape, sorted(titles.values(), key=len, reverse=True)))
    found = re.findall(f"{before}({choices})(?={after})", message)
    return [name for name, title in titles.items() if title in found]
