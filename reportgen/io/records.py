"""Dataclasses in an open format: a zip of ``record.json`` and ``.npy`` arrays. No pickle.

A dataclass is stored by its fields' names and read back by their type hints, so the file names
no module and can make nothing but what the reader asks for. A field with a default may be absent.
"""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from reportgen.core.settings import Settings
from reportgen.io.files import reading, require_file

_INDEX = "record.json"


def write_record(value: Any, path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:

        def add(name: str, content: bytes) -> None:
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)

        names: dict[int, tuple[str, Any]] = {}

        def encoded(item: Any) -> Any:
            if isinstance(item, np.ndarray):
                if id(item) not in names:
                    names[id(item)] = f"{len(names)}.npy", item
                    buffer = io.BytesIO()
                    np.save(buffer, item, allow_pickle=False)
                    add(names[id(item)][0], buffer.getvalue())
                return {"$array": names[id(item)][0]}
            if isinstance(item, Settings):
                return item.model_dump(mode="json", exclude_unset=True)
            if is_dataclass(item):
                table = {field.name: getattr(item, field.name) for field in fields(item)}
                return {"$kind": type(item).__name__} | table
            if isinstance(item, np.generic):
                return item.item()
            raise TypeError(f"a {type(item).__name__} cannot be stored")

        add(_INDEX, json.dumps(value, default=encoded).encode())


class Record:
    """An open file. ``tree`` is its JSON, and ``decoded`` makes values of parts of that."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.tree = json.loads(archive.read(_INDEX))

    def decoded(self, item: Any, hint: Any) -> Any:
        if item is None:
            return None
        if isinstance(item, dict) and isinstance(item.get("$array"), str):
            return np.load(io.BytesIO(self._archive.read(item["$array"])), allow_pickle=False)
        origin, parts = get_origin(hint), get_args(hint)
        if origin in (Union, UnionType):
            kind = item.get("$kind") if isinstance(item, dict) else None
            options = [part for part in parts if part is not NoneType]
            named = [part for part in options if getattr(part, "__name__", "") == kind]
            return self.decoded(item, (named or options)[0])
        if isinstance(hint, type) and origin is None and issubclass(hint, Settings):
            return hint.model_validate(item)
        if isinstance(hint, type) and is_dataclass(hint):
            hints = get_type_hints(hint)
            return hint(**{k: self.decoded(v, hints[k]) for k, v in item.items() if k != "$kind"})
        if isinstance(item, dict):
            key_type, inner = parts if origin is dict else (str, Any)
            return {key_type(key): self.decoded(value, inner) for key, value in item.items()}
        if isinstance(item, list):
            fixed = origin is tuple and Ellipsis not in parts
            kinds = parts if fixed else [parts[0] if parts else Any] * len(item)
            values = [self.decoded(value, kind) for value, kind in zip(item, kinds, strict=True)]
            return tuple(values) if origin is tuple else values
        return item


@contextmanager
def open_record(path: Path) -> Iterator[Record]:
    require_file(path)
    with reading(path, "stored results"), zipfile.ZipFile(path) as archive:
        yield Record(archive)
