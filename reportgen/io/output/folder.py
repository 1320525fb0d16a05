"""An output folder that always holds one complete result: the previous one or the new one.

No file system can replace several files at once, so for a moment each result is a symbolic link
through one pointer, ``.reportgen/current``. Turning that pointer is the single step at which all
of them change. They then become plain files again. A run that is killed on the way leaves links
that read correctly, and the next run finishes the job.
"""

import errno
import fcntl
import hashlib
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from reportgen.core.errors import InputError, OutputError
from reportgen.io.files import reading

OWN = ".reportgen"
_LISTING = "files.json"

log = logging.getLogger(__name__)


def file_stem(name: str) -> str:
    """A name of the user's, made safe as part of a file name.

    Different names give different stems.
    """
    stem = re.sub(r"[^\w-]+", "_", name).strip("_-").encode()[:60].decode(errors="ignore")
    if stem == name:
        return stem
    return f"{stem or 'unnamed'}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


@contextmanager
def staged_output(folder: Path, kind: str) -> Iterator[Path]:
    """A private folder to write into. If the block ends well, its files replace the last run's.

    ``kind`` says what is written. One kind of result never replaces another.
    """
    own = folder / OWN
    try:
        own.mkdir(parents=True, exist_ok=True)
        with _locked(own / "lock"):
            _recover(folder)
            if (held := _listing(folder).get("kind", kind)) != kind:
                raise InputError(
                    f"{folder} holds the result of a {held}.", "Choose another folder."
                )
            work = Path(tempfile.mkdtemp(prefix="run-", dir=own))
            work.chmod(own.stat().st_mode & 0o7777)
            claim = (work / "claim").open("w")
            fcntl.flock(claim, fcntl.LOCK_EX)
            (work / "new").mkdir()
    except OSError as error:
        problem = f"the output folder {folder} cannot be written: {error.strerror or error}."
        raise InputError(problem) from error
    try:
        yield work / "new"
        with _locked(own / "lock"):
            _recover(folder)
            _publish(folder, work, kind)
    except OSError as error:
        raise OutputError(
            f"the results could not be written to {folder}: {error.strerror or error}.",
            "The folder still holds one complete result, if it held one before.",
        ) from error
    finally:
        claim.close()
        # What cannot be cleared now is cleared by the next run, and must not hide the real error.
        with suppress(OSError), _locked(own / "lock"):
            _recover(folder)


@contextmanager
def reading_output(folder: Path) -> Iterator[None]:
    """Keep other runs from replacing the folder's result during the block."""
    lock = folder / OWN / "lock"
    if not lock.is_file():
        yield
        return
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        yield


def written_files(folder: Path) -> dict[str, str]:
    """What the last run wrote, relative to the folder, each with the SHA-256 that it had."""
    files = _listing(folder).get("files", {}).items()
    return {n: h for n, h in files if not Path(n).is_absolute() and ".." not in Path(n).parts}


def refuse_own_files(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise ``InputError`` if an input is part of the result in the output folder.

    A run would remove what the last one wrote, so it must not depend on that.
    """
    written = {folder.resolve() / name for name in written_files(folder)}
    for path in inputs:
        if path.parent.resolve() / path.name in written:
            raise InputError(
                f"{path} is part of the result in {folder}, which this run would replace.",
                "Choose another output folder, or copy the file out of this one.",
            )


def _listing(folder: Path) -> dict[str, Any]:
    path = folder / OWN / _LISTING
    with reading(path, "the list of an output folder's files"):
        return dict(json.loads(path.read_text("utf-8"))) if path.is_file() else {}


def _sha256(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _publish(folder: Path, work: Path, kind: str) -> None:
    own, old, new = folder / OWN, work / "old", work / "new"
    # A file that someone has changed since it was written is theirs.
    before = [name for name, was in written_files(folder).items() if _sha256(folder / name) == was]
    after = sorted(str(path.relative_to(new)) for path in new.rglob("*") if path.is_file())
    listing = f"{OWN}/{_LISTING}"
    (new / OWN).mkdir(exist_ok=True)
    (new / listing).write_text(
        json.dumps(
            {"kind": kind, "files": {name: _sha256(new / name) for name in after}}, indent=1
        ),
        "utf-8",
    )
    for name in [*after, listing]:
        with (new / name).open("rb") as file:
            os.fsync(file.fileno())
    for name in after:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name not in before and os.path.lexists(folder / name):
            _move_aside(folder / name)
    names = sorted({*before, *after, listing})
    if not _has_links(work):
        _publish_without_links(folder, new, before, after)
        return
    old.mkdir()
    for name in names:
        if (folder / name).is_file():
            (old / name).parent.mkdir(parents=True, exist_ok=True)
            os.link(folder / name, old / name)
    (work / "names.json").write_text(json.dumps(names), "utf-8")
    _point(own / "current", old, own)
    for name in names:
        _point(folder / name, own / "current" / name, own)
    _point(own / "current", new, own)
    _settle(folder)


def _point(link: Path, target: Path, own: Path) -> None:
    """Make or replace a symbolic link in one step."""
    spare = own / "spare"
    spare.unlink(missing_ok=True)
    spare.symlink_to(
        os.path.relpath(own.resolve() / target.relative_to(own), link.parent.resolve())
    )
    spare.replace(link)


def _settle(folder: Path) -> None:
    """Turn the links into the plain files that they point at, and drop those that dangle."""
    own = folder / OWN
    current = own / "current"
    if not current.is_symlink():
        return
    for name in json.loads((current.resolve().parent / "names.json").read_text("utf-8")):
        if (folder / name).is_symlink():
            if (current / name).is_file():
                (current / name).replace(folder / name)
            else:
                (folder / name).unlink()
    current.unlink()


def _recover(folder: Path) -> None:
    """Finish an interrupted change, and clear away the work of runs that have ended."""
    _settle(folder)
    for work in (folder / OWN).glob("run-*"):
        with (work / "claim").open("a") as claim:
            try:
                fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
        shutil.rmtree(work)


def _move_aside(path: Path) -> None:
    names = (path.with_name(f"kept-{number}-{path.name}") for number in count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    path.rename(kept)
    log.warning("%s is not as reportgen wrote it, and is kept as %s.", path.name, kept.name)


def _has_links(work: Path) -> bool:
    try:
        (work / "soft").symlink_to("claim")
        os.link(work / "claim", work / "hard")
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        return False
    return True


def _publish_without_links(folder: Path, new: Path, before: list[str], after: list[str]) -> None:
    """Old and new still never mix, and ``results.json`` is there only when all the rest is."""
    log.warning("%s has no links, so its files are replaced one by one, not at once.", folder)
    for name in sorted(before, key=lambda name: name != "results.json"):
        (folder / name).unlink()
    for name in [f"{OWN}/{_LISTING}", *sorted(after, key=lambda name: name == "results.json")]:
        (new / name).replace(folder / name)
