"""The files that describe an image: those beside it and, in a BIDS folder, those above it."""

import json
from pathlib import Path
from typing import Any

from reportgen.core.errors import InputError
from reportgen.io.files import stem
from reportgen.io.gradients.table import find_beside
from reportgen.io.text import read_text


def entities(path: Path) -> dict[str, str]:
    """The BIDS entities in a file's name, by key.

    ``sub-01_ses-a_dwi.nii`` gives sub, ses and, under the empty key, the suffix.
    """
    parts = (part.rpartition("-") for part in stem(path).split("_"))
    return {key: value for key, _, value in parts}


def inherited(root: Path, image: Path, kind: str) -> list[Path]:
    """The files of a kind up to ``root`` whose entities are all the image's, nearest first."""
    own, found = entities(image).items(), []
    for folder in image.parents[: len(image.relative_to(root).parts)]:
        fitting = [path for path in folder.glob(f"*.{kind}") if entities(path).items() <= own]
        found += sorted(fitting, key=lambda path: -len(entities(path)))
    return found


def find_sidecars(image: Path) -> list[Path]:
    """An image's JSON files, nearest first. A folder has none."""
    if image.is_dir():
        return []
    root = next((f for f in image.parents[:4] if (f / "dataset_description.json").is_file()), None)
    beside = filter(None, [find_beside(image, ".json")])
    return list(dict.fromkeys([*beside, *(inherited(root, image, "json") if root else ())]))


def sidecar_keys(image: Path) -> tuple[dict[str, Any], list[Path]]:
    """The keys of all an image's sidecars, and those sidecars that are no JSON table."""
    keys: dict[str, Any] = {}
    unread = []
    for sidecar in find_sidecars(image):
        try:
            keys = json.loads(read_text(sidecar), strict=False) | keys
        except (InputError, ValueError, TypeError):
            unread.append(sidecar)
    return keys, unread
