"""The diffusion scans of a BIDS folder, raw or as QSIPrep leaves it, each with its own files."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from reportgen.core.errors import InputError
from reportgen.io.files import listed, stem

_IMAGES = (".nii", ".nii.gz")
_OWN_SPACES = (None, "orig", "T1w", "anat", "individual", "dwi")
_LESION = re.compile(r"lesion|tumou?r|(^|_)label-L(_|$)", re.IGNORECASE)


@dataclass(frozen=True)
class BidsScan:
    """``problem`` says why its files could not be told apart, if they could not."""

    name: str
    files: dict[str, Path]
    """By the key of a case's ``[scan]`` table."""
    lesions: dict[str, Path] = field(default_factory=dict)
    problem: str = ""


def entities(path: Path) -> dict[str, str]:
    """``sub-01_ses-a_dwi.nii`` gives sub, ses and, under the empty key, the suffix."""
    parts = (part.rpartition("-") for part in stem(path).split("_"))
    return {key: value for key, _, value in parts}


def find_scans(root: Path, participants: Sequence[str], lesion_root: Path | None) -> list[BidsScan]:
    scans = [
        path
        for path in _images(root, "sub-*/dwi", "sub-*/ses-*/dwi")
        if entities(path).get("") == "dwi" and entities(path).get("part", "mag") == "mag"
    ]
    if not scans:
        raise InputError(
            f"{root} holds no sub-*/[ses-*/]dwi/*_dwi.nii[.gz].", "Is it a BIDS folder?"
        )
    wanted = {label.removeprefix("sub-") for label in participants}
    if absent := wanted - {_subject(root, path)[4:] for path in scans}:
        raise InputError(f"{root} has no diffusion scan for participant {listed(sorted(absent))}.")
    chosen = [path for path in scans if not wanted or _subject(root, path)[4:] in wanted]
    return [_scan(root, path, lesion_root) for path in chosen]


def _subject(root: Path, path: Path) -> str:
    return path.relative_to(root).parts[0]


def _images(root: Path, *folders: str) -> list[Path]:
    paths = (path for folder in folders for path in root.glob(f"{folder}/sub-*"))
    return sorted(path for path in paths if path.name.lower().endswith(_IMAGES))


def _scan(root: Path, dwi: Path, lesion_root: Path | None) -> BidsScan:
    own, visit = entities(dwi), dwi.parent.parent.relative_to(root)
    name = "_".join(f"{k}-{v}" for k, v in own.items() if k and (k, v) != ("desc", "preproc"))
    name = re.sub(r"_space-(T1w|ACPC)\b", "", name)
    # QSIPrep moves its scans into a space of their own, where only its own files are aligned.
    spaces = {own["space"], None} if "space" in own else set(_OWN_SPACES)

    def nearest(roots: Iterable[Path], suffixes: tuple[str, ...], lesions: bool) -> list[Path]:
        """This visit's files, or else those that belong to the subject and to no one visit."""
        roots = list(roots)
        for level in dict.fromkeys((visit, Path(visit.parts[0]))):
            found = [
                path
                for base in roots
                for path in _images(base / level, "anat", "dwi", ".")
                if entities(path).get("") in suffixes
                and entities(path).get("space") in spaces
                and entities(path).get("ses") in (own.get("ses"), None)
                and entities(path).get("sub") == own.get("sub")
                and bool(_LESION.search(stem(path).partition("_")[2])) == lesions
            ]
            if found:
                return found
        return []

    files = {"dwi": dwi} | _gradients(root, dwi)
    mask = dwi.with_name(re.sub(r"desc-preproc_dwi", "desc-brain_mask", dwi.name))
    files |= {"mask": mask} if mask != dwi and mask.is_file() else {}
    anatomy = nearest([root], ("T1w",), lesions=False)
    files |= {"t1": anatomy[0]} if anatomy else {}
    roots = [lesion_root] if lesion_root else [root, *_mask_folders(root)]
    outlines = nearest(roots, ("roi", "mask", "dseg", "seg", "lesion"), lesions=True)
    lesions = {_lesion_name(path): path for path in outlines}
    if len(lesions) < len(outlines):
        problem = f"Several files could be the same lesion: {listed(p.name for p in outlines)}."
        return BidsScan(name, files, problem=f"{problem} Choose a folder with --lesions.")
    return BidsScan(name, files, lesions)


def _mask_folders(root: Path) -> list[Path]:
    folders = sorted(root.glob("derivatives/*/"))
    return [folder for folder in folders if not folder.name.lower().startswith("qsi")]


def _lesion_name(path: Path) -> str:
    own = entities(path)
    name = "-".join(own[key] for key in ("label", "desc") if key in own)
    return "lesion" if name in ("", "L") else name


def _gradients(root: Path, dwi: Path) -> dict[str, Path]:
    """By inheritance: the nearest file, going up, whose entities are all the scan's."""
    found: dict[str, Path] = {}
    own = entities(dwi).items()
    for folder in dwi.parents[: len(dwi.relative_to(root).parts)]:
        for kind in ("bval", "bvec"):
            fitting = [path for path in folder.glob(f"*.{kind}") if entities(path).items() <= own]
            if fitting:
                found.setdefault(kind, max(fitting, key=lambda path: len(entities(path))))
    return found
