"""Compiled kernels are kept on disk, each in a file that is named by all that its code depends on.

numba's own cache watches the kernel's file alone, so it goes on running old code that was inlined
from another. It also numbers its files through an index, and two writers can pick the same number.
This module builds on numba's private classes, so pyproject.toml caps numba's version.
"""

import hashlib
import pickle
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types.containers import BaseNamedTuple, BaseTuple

_PACKAGE = "reportgen"
_ROOT = Path(__file__).parents[2]

# Parsing every module with ``ast`` would slow each start. A match in a string does no harm.
_IMPORT = re.compile(r"\n(?:from +([\w.]+) +)?import\b *(\([^)]*|.*)")


class _Module(NamedTuple):
    text_hash: str
    imports: dict[str, Path]


# What this process runs, which after an edit is no longer what is on disk.
_imported: dict[Path, _Module] = {}


class KernelCache(FunctionCache):
    """This cache holds one kernel's machine code, in a file for each processor and signature.

    It has no index, so writers share nothing and need no lock.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._folder = Path(self.cache_path)
        self._source = Path(function.__code__.co_filename)
        remember_source(function)
        self._source_digest = _digest(self._source, _ROOT, _imported)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the kernel compiled for the argument types ``sig``, or None if there is none."""
        # numba would first import its whole compiler, which takes most of a second. Compiled code
        # needs only the runtime that counts references.
        rtsys.initialize(target_context)
        try:
            saved_for, code = pickle.loads(self._path(sig, target_context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        # The name has only the text of the types, which two unequal ones may share.
        return self._impl.rebuild(target_context, code) if saved_for == sig else None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save the compiled kernel ``data``. If that fails, the next process compiles it again."""
        if not self._impl.check_cachable(data):
            return
        path = self._path(sig, data.codegen)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:16]}")
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            self._remove_stale_files()
            try:
                partial.write_bytes(dumps((sig, self._impl.reduce(data))))
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """Remove this kernel's files, as numba's ``recompile`` expects."""
        for path in self._folder.glob(f"{self._impl.filename_base}.{self._source_digest}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        _, processor, bytecode = self._index_key(sig, codegen)
        name, source = self._impl.filename_base, self._source_digest
        key = _hash((name, source, processor, bytecode, _described(sig), numba.__version__))
        return self._folder / f"{name}.{source}.{_hash(processor)[:8]}.{key}.nbc"

    def _remove_stale_files(self) -> None:
        """Remove the files of all the module's kernels that were compiled from other source.

        Those of the source that is now beside the folder stay. It differs from this process's after
        an edit, or if this is a copy of the package whose ``__pycache__`` links to the original's.
        """
        beside = self._folder.resolve().parent / self._source.name
        owner = beside if beside.is_file() else self._source
        roots = (root for root in owner.parents if (root / _PACKAGE / "__init__.py").is_file())
        current = {self._source_digest, _digest(owner, next(roots, _ROOT), {})}
        for path in self._folder.glob(f"{self._source.stem}.*.nb[ci]*"):
            if current.isdisjoint(path.name.split(".")):
                with suppress(OSError):
                    path.unlink()


def remember_source(function: Callable[..., Any]) -> None:
    """Note the text of the module that is defining ``function``.

    If the file is edited while this process runs, the old code is not saved as the new text's.
    """
    source = Path(function.__code__.co_filename)
    with suppress(OSError):  # A function that was typed at a prompt has no file.
        _imported[source] = _read(source, _ROOT)


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:24]


def _described(kind: Any) -> object:
    """A numba type, or a tuple of them, in a form that is the same in every process.

    A pickle is not, and a named tuple's text leaves out its module and the names of its fields.
    """
    if isinstance(kind, BaseNamedTuple):
        named = kind.instance_class
        return named.__module__, named.__qualname__, kind.fields, _described(tuple(kind))
    if isinstance(kind, tuple | BaseTuple):
        return [_described(member) for member in kind]
    return str(kind)


def _digest(source: Path, root: Path, known: dict[Path, _Module]) -> str:
    """A hash of a module and of all that it imports, directly or not, from the package in ``root``.

    Modules that are not yet ``known`` are read and added. No folder or date enters the hash.
    """
    hashes: dict[str, str] = {}
    waiting = [("", source)]
    while waiting:
        name, path = waiting.pop()
        if name not in hashes:
            if path not in known:
                known[path] = _read(path, root)
            hashes[name] = known[path].text_hash
            waiting.extend(known[path].imports.items())
    return _hash(sorted(hashes.items()))


def _read(source: Path, root: Path) -> _Module:
    status = source.stat()
    return _read_version(source, root, status.st_mtime_ns, status.st_size)


@cache
def _read_version(source: Path, root: Path, _modified: int, _size: int) -> _Module:
    text = source.read_text(encoding="utf-8")
    imports: dict[str, Path] = {}
    for origin, names in _import_statements(text, source, root):
        if path := _module_file(origin, root):
            imports[origin] = path
        if path is None or path.name == "__init__.py":  # Then the names may be modules.
            dotted = (f"{origin}.{name}".lstrip(".") for name in names)
            imports |= {name: file for name in dotted if (file := _module_file(name, root))}
    return _Module(hashlib.sha256(text.encode()).hexdigest(), imports)


def _import_statements(text: str, source: Path, root: Path) -> Iterator[tuple[str, list[str]]]:
    """Each unindented ``from origin import names``. A plain ``import`` has an empty origin."""
    code = re.sub(r"#.*", "", "\n" + text).replace("\\\n", " ")
    for origin, listed in _IMPORT.findall(code):
        if dots := len(origin) - len(origin.lstrip(".")):
            package = source.parts[len(root.parts) : -dots]
            origin = ".".join([*package, origin[dots:]]).rstrip(".")
        yield origin, re.findall(r"([\w.]+)(?:\s+as\s+\w+)?", listed)


def _module_file(name: str, root: Path) -> Path | None:
    if name.partition(".")[0] != _PACKAGE:
        return None
    stem = name.replace(".", "/")
    files = (root / (stem + ending) for ending in (".py", "/__init__.py"))
    return next((file for file in files if file.is_file()), None)
