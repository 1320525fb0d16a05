"""The diffusion scans of a BIDS folder, raw or as QSIPrep leaves it, each with its own files."""

import glob
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from reportgen.core.errors import InputError
from reportgen.io.files import listed
from reportgen.io.sidecars import entities, inherited, sidecar_keys

_IMAGES = (".nii", ".nii.gz")
_OWN_SPACES = (None, "orig", "T1w", "anat", "individual", "dwi")
_LESION = re.compile(r"L|(?i:(whole|core)?(lesion|tumou?r)(core|whole|mask)?\d*)")
_MASKS = ("roi", "mask", "dseg", "seg", "lesion")


@dataclass(frozen=True)
class BidsScan:
    """One diffusion scan of a BIDS folder, with the files and lesions that belong to it.

    ``problem`` says why its files could not be told apart, if they could not.
    """

    name: str
    files: dict[str, Path]
    """By the key of a case's ``[scan]`` table."""
    lesions: dict[str, Path] = field(default_factory=dict)
    problem: str = ""
    doubts: tuple[str, ...] = ()
    """What was passed over, or chosen among several."""


def find_scans(root: Path, participants: Sequence[str], lesion_root: Path | None) -> list[BidsScan]:
    """The diffusion scans of these ``participants``, or of all if none is named."""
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
    found = [_scan(root, path, lesion_root) for path in chosen]
    if lesion_root and not any(scan.lesions or scan.problem or scan.doubts for scan in found):
        raise InputError(
            f"{lesion_root} holds no lesion of these participants.",
            "Name them as in sub-01_label-lesion_roi.nii.gz, there or in sub-*/[ses-*/]anat.",
        )
    return found


def _subject(root: Path, path: Path) -> str:
    return path.relative_to(root).parts[0]


def _images(root: Path, *folders: str, start: str = "sub-") -> list[Path]:
    paths = (path for folder in folders for path in root.glob(f"{folder}/{glob.escape(start)}*"))
    return sorted(path for path in paths if path.name.lower().endswith(_IMAGES))


def _scan(root: Path, dwi: Path, lesion_root: Path | None) -> BidsScan:
    own, visit = entities(dwi), dwi.parent.parent.relative_to(root)
    name = "_".join(f"{k}-{v}" for k, v in own.items() if k and (k, v) != ("desc", "preproc"))
    name = re.sub(r"_space-(T1w|ACPC)\b", "", name)
    # QSIPrep moves its scans into a space of their own. Of the files that name no space, only
    # those in its own folder can be in that one.
    space = own.get("space")

    def is_aligned(path: Path) -> bool:
        theirs = entities(path).get("space")
        if space is None:
            return theirs in _OWN_SPACES
        return theirs == space or (space == "T1w" and theirs is None and root in path.parents)

    files, doubts = {"dwi": dwi} | _gradients(root, dwi), []
    files |= {"reverse": reverse} if space is None and (reverse := _reverse(root, dwi)) else {}
    mask = dwi.with_name(dwi.name.replace("desc-preproc_dwi", "desc-brain_mask"))
    files |= {"mask": mask} if mask != dwi and mask.is_file() else {}
    anatomy = _nearest([root], visit, own, lambda p: entities(p).get("") == "T1w" and is_aligned(p))
    files |= {"t1": anatomy[0]} if anatomy else {}
    if len(anatomy) > 1:
        doubts.append(f"Of {len(anatomy)} T1 images, {anatomy[0].name} was taken.")
    outlines = _nearest(
        [lesion_root] if lesion_root else [root, *_mask_folders(root)], visit, own, _is_lesion
    )
    aligned = [path for path in outlines if is_aligned(path)]
    lesions = {_lesion_name(path): path for path in aligned}
    if len(lesions) < len(aligned):
        problem = f"Several files could be the same lesion: {listed(p.name for p in aligned)}."
        return BidsScan(name, files, problem=f"{problem} Choose a folder with --lesions.")
    if others := [path.name for path in outlines if _lesion_name(path) not in lesions]:
        elsewhere = f"{listed(others)} is not in the space of the scan, and cannot be used."
        if not lesions:
            return BidsScan(name, files, problem=elsewhere)
        doubts.append(elsewhere)
    return BidsScan(name, files, lesions, doubts=tuple(doubts))


def _nearest(
    roots: Sequence[Path], visit: Path, own: dict[str, str], wanted: Callable[[Path], bool]
) -> list[Path]:
    """This visit's files, or else those that belong to the subject and to no one visit."""
    candidates = [
        path
        for root in roots
        for level in dict.fromkeys((visit, Path(visit.parts[0]), Path()))
        for path in _images(root / level, "anat", "dwi", ".", start=visit.parts[0])
        if entities(path).get("sub") == own.get("sub") and wanted(path)
    ]
    this_visit = [path for path in candidates if entities(path).get("ses") == own.get("ses")]
    return this_visit or [path for path in candidates if "ses" not in entities(path)]


def _is_lesion(path: Path) -> bool:
    own = entities(path)
    named = any(_LESION.fullmatch(own.get(key, "")) for key in ("label", "desc", ""))
    return named and own.get("") in _MASKS


def _mask_folders(root: Path) -> list[Path]:
    folders = sorted(root.glob("derivatives/*/"))
    return [folder for folder in folders if not folder.name.lower().startswith("qsi")]


def _lesion_name(path: Path) -> str:
    own = entities(path)
    name = "-".join(own[key] for key in ("label", "desc") if key in own)
    return "lesion" if name in ("", "L") else name


def _gradients(root: Path, dwi: Path) -> dict[str, Path]:
    """By inheritance: the nearest file, going up, whose entities are all the scan's."""
    found = {kind: inherited(root, dwi, kind) for kind in ("bval", "bvec")}
    return {kind: paths[0] for kind, paths in found.items() if paths}


def _reverse(root: Path, dwi: Path) -> Path | None:
    """A field map meant for this scan, or else another run, whose phase encoding is opposite."""

    def keys(path: Path) -> dict[str, Any]:
        return sidecar_keys(path)[0]

    own = keys(dwi).get("PhaseEncodingDirection")
    if not isinstance(own, str):
        return None
    opposite = own.removesuffix("-") if own.endswith("-") else f"{own}-"
    visit = dwi.parent.parent
    maps = [p for p in _images(visit, "fmap") if dwi.name in str(keys(p).get("IntendedFor"))]
    runs = [p for p in _images(visit, "dwi") if entities(p).get("part", "mag") == "mag"]
    candidates = (p for p in maps + runs if entities(p).get("") in ("epi", "dwi"))
    return next((p for p in candidates if keys(p).get("PhaseEncodingDirection") == opposite), None)
