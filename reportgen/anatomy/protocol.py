"""Tract protocols: regions in MNI coordinates, from the package or from a user's files."""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.region import Box, Mask, Region, Sphere
from reportgen.core.tract import MOST_REGIONS
from reportgen.core.volume import Volume
from reportgen.io.files import extension, listed, reading, stem
from reportgen.io.images.formats import is_folder
from reportgen.io.images.masks import read_mask
from reportgen.io.text import read_toml

_FOLDER = Path(__file__).with_name("protocols")
_SIDES = "left", "right"
_ROLES = "seed", "include", "exclude", "stop"
_XTRACT_FILE = re.compile(r"(seed|target|exclude|stop)\d*")
_MNI_LOW, _MNI_HIGH = (-80, -115, -75), (80, 80, 90)

DEFAULT_TRACTS = tuple(f"{tract}_{side}" for tract in ("cst", "or", "af") for side in _SIDES)
BUILT_IN_TRACTS = tuple(
    f"{path.stem}_{side}" for path in sorted(_FOLDER.glob("*.toml")) for side in _SIDES
)


@dataclass(frozen=True)
class ProtocolRegion:
    """A protocol's region of interest: the union of ``parts``, in MNI coordinates.

    ``name`` completes a sentence. An ``optional`` include region is dropped when it lies outside
    the field of view.
    """

    name: str
    parts: tuple[Region, ...]
    optional: bool = False


@dataclass(frozen=True)
class Protocol:
    """The regions of interest that define a tract in MNI coordinates.

    The first of ``seeds`` that lies in the field of view is used. ``sources`` are the files that
    were read, and ``checks`` what was found in their masks.
    """

    title: str
    seeds: tuple[ProtocolRegion, ...]
    include: tuple[ProtocolRegion, ...] = ()
    exclude: tuple[ProtocolRegion, ...] = ()
    stop: tuple[ProtocolRegion, ...] = ()
    sources: tuple[Path, ...] = ()
    checks: tuple[Check, ...] = ()

    def mirrored(self) -> "Protocol":
        """The same protocol for the other hemisphere."""
        seeds, include, exclude, stop = (
            tuple(replace(mark, parts=tuple(map(_mirrored, mark.parts))) for mark in landmarks)
            for landmarks in (self.seeds, self.include, self.exclude, self.stop)
        )
        return replace(self, seeds=seeds, include=include, exclude=exclude, stop=stop)


def built_in_protocol(name: str) -> Protocol:
    """The protocol of one of ``BUILT_IN_TRACTS``, such as ``cst_left``."""
    if name not in BUILT_IN_TRACTS:
        raise InputError(
            f"There is no built-in tract {name!r}.{_suggestion(name, BUILT_IN_TRACTS)}",
            f"Give its regions, or choose from {listed(BUILT_IN_TRACTS, len(BUILT_IN_TRACTS))}.",
        )
    tract, side = name.rsplit("_", 1)
    left = read_protocol(_FOLDER / f"{tract}.toml")
    title = f"{side.capitalize()} {left.title[0].lower()}{left.title[1:]}"
    return replace(left if side == "left" else left.mirrored(), title=title, sources=())


def read_protocol(path: Path) -> Protocol:
    """The protocol in a TOML file, or in a folder of masks.

    The masks are named as XTRACT names them (Warrington et al. 2020).
    """
    folder = is_folder(path)
    tables = _xtract_tables(path) if folder else read_toml(path)
    reader = _Reader(path, path if folder else path.parent)
    reader.refuse_unknown(tables, ("title", *_ROLES), path.name)
    title = tables.get("title", stem(path))
    if not isinstance(title, str) or not title.strip():
        raise InputError(f"{path.name}: title must be text.")
    seeds, include, exclude, stop = (reader.landmarks(tables, role) for role in _ROLES)
    if not seeds:
        advice = "Add a mask called seed.nii.gz." if folder else "Add a [[seed]] table."
        raise InputError(f"{path.name} has no seed region.", advice)
    if (count := len(include) + len(exclude)) > MOST_REGIONS:
        raise InputError(
            f"{path.name} has {count} include and exclude regions, and the limit is {MOST_REGIONS}."
        )
    sources = tuple(reader.masks if folder else [path, *reader.masks])
    return Protocol(title, seeds, include, exclude, stop, sources, tuple(reader.checks))


def _xtract_tables(folder: Path) -> dict[str, Any]:
    """The folder as the tables that a TOML file would hold."""
    tables: dict[str, Any] = {role: [] for role in _ROLES}
    with reading(folder, "a protocol folder"):
        paths = sorted(folder.iterdir())
    for path in paths:
        if extension(path) not in (".nii", ".nii.gz") or path.name.startswith("."):
            continue
        if not (match := _XTRACT_FILE.fullmatch(stem(path))):
            raise InputError(
                f"{folder.name} holds {path.name}, whose part in the protocol is not known.",
                "Masks are called seed, target (or target1, target2, ...), exclude and stop.",
            )
        role = "include" if match[1] == "target" else match[1]
        tables[role].append({"name": path.name, "file": path.name})
    return tables


class _Reader:
    """Turns tables into landmarks, and keeps what it learns of the masks that they name."""

    def __init__(self, path: Path, folder: Path) -> None:
        self.path, self.folder = path, folder
        self.masks: list[Path] = []
        self.checks: list[Check] = []

    def landmarks(self, tables: dict[str, Any], role: str) -> tuple[ProtocolRegion, ...]:
        entries = tables.get(role, [])
        entries = entries if isinstance(entries, list) else [entries]
        return tuple(self._landmark(entry, role, n) for n, entry in enumerate(entries, start=1))

    @staticmethod
    def refuse_unknown(table: dict[str, Any], known: tuple[str, ...], where: str) -> None:
        for key in table:
            if key not in known:
                problem = f"{where} has the unknown key {key!r}.{_suggestion(key, known)}"
                raise InputError(problem, f"The keys are {listed(known)}.")

    def _landmark(self, entry: Any, role: str, number: int) -> ProtocolRegion:
        where = f"{self.path.name}, {role} region {number}"
        entry = {"file": entry} if isinstance(entry, str) else entry
        if not isinstance(entry, dict):
            raise InputError(f"{where} must be a table with a box, a sphere or a file.")
        keys = ("name", "box", "sphere", "file", "label", *["optional"] * (role == "include"))
        self.refuse_unknown(entry, keys, where)
        for key, kind, words in (
            ("name", str, "text"),
            ("file", str, "a path"),
            ("label", int | str, "a whole number or a segment's name"),
            ("optional", bool, "true or false"),
        ):
            if key in entry and not isinstance(entry[key], kind):
                raise InputError(f"{where}: {key} must be {words}.")

        parts = _shapes(entry, where)
        if "file" in entry:
            self.masks.append(self.folder / entry["file"])
            mask, checks = read_mask(self.masks[-1], entry.get("label"))
            parts.append(mask)
            self.checks += checks
        elif "label" in entry or not parts:
            raise InputError(f"{where} needs {'a file' if parts else 'a box, a sphere or a file'}.")
        for low, high in (part.bounds() for part in parts):
            if np.any(high < _MNI_LOW) or np.any(low > _MNI_HIGH):
                raise InputError(
                    f"{where} lies outside the MNI152 brain.",
                    "A protocol's regions are in MNI mm, not in voxels or the scan's space.",
                )
        name = entry.get("name", f"{role} region {number}")
        return ProtocolRegion(name, tuple(parts), entry.get("optional", False))


def _shapes(entry: dict[str, Any], where: str) -> list[Region]:
    shapes: list[Region] = []
    for x0, x1, y0, y1, z0, z1 in _rows(entry, "box", "x0, x1, y0, y1, z0, z1", where):
        if x0 >= x1 or y0 >= y1 or z0 >= z1:
            raise InputError(f"{where}: in each pair of a box, the lower bound comes first.")
        shapes.append(Box((x0, y0, z0), (x1, y1, z1)))
    for x, y, z, radius in _rows(entry, "sphere", "x, y, z, r", where):
        if radius <= 0:
            raise InputError(f"{where}: a sphere's radius must be above zero.")
        shapes.append(Sphere((x, y, z), radius))
    return shapes


def _rows(entry: dict[str, Any], key: str, form: str, where: str) -> list[list[float]]:
    """A key's one list of numbers, or its several."""
    if key not in entry:
        return []
    value = entry[key]
    rows = value if isinstance(value, list) and value and isinstance(value[0], list) else [value]
    for row in rows:
        shaped = isinstance(row, list) and len(row) == len(form.split())
        if not (shaped and all(type(v) in (int, float) and abs(v) <= 1000 for v in row)):
            raise InputError(f"{where}: {key} must be [{form}] in mm, or a list of those.")
    return rows


def _suggestion(word: str, known: tuple[str, ...]) -> str:
    return "".join(f" Did you mean {close!r}?" for close in get_close_matches(word, known, 1))


def _mirrored(region: Region) -> Region:
    if isinstance(region, Mask):
        return Mask(Volume(region.block.data, np.diag([-1, 1, 1, 1]) @ region.block.voxel_to_world))
    if isinstance(region, Sphere):
        return Sphere((-region.centre[0], *region.centre[1:]), region.radius)
    return Box((-region.high[0], *region.low[1:]), (-region.low[0], *region.high[1:]))
