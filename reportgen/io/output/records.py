"""Dataclasses in an open format: a zip of ``record.json`` and ``.npy`` arrays. No pickle.

A ``Schema`` gives each stored type and field the name that it has in the file. So renaming a class
changes no format, and a file can make nothing but the types that its reader lists.
"""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from reportgen.core.settings import Settings, marked_as_given
from reportgen.io.files import reading, require_file

_INDEX = "record.json"
TYPE, SETTINGS, _ARRAY = "$type", "$settings", "$array"


@dataclass(frozen=True)
class RecordType:
    """How one dataclass is stored: its ``name`` in the file, and the attribute behind each key."""

    name: str
    kind: type
    attributes: Mapping[str, str]


def record_type(name: str, kind: type, keys: str, **renamed: str) -> RecordType:
    """A stored type whose ``keys``, separated by spaces, are also its attributes.

    After an attribute is renamed, its key moves to ``renamed``, as ``key="attribute"``. A key that
    an older file lacks takes the attribute's default.
    """
    attributes = {key: key for key in keys.split()} | renamed
    if differing := {field.name for field in fields(kind)} ^ set(attributes.values()):
        raise TypeError(f"{kind.__name__} and its stored type differ in {sorted(differing)}")
    return RecordType(name, kind, attributes)


class Schema:
    """The types that a file may hold, and the kind of its settings."""

    def __init__(self, types: Iterable[RecordType], settings: type[Settings]) -> None:
        self.settings = settings
        self.by_name: dict[str, RecordType] = {}
        for stored in types:
            if self.by_name.setdefault(stored.name, stored) != stored:
                raise TypeError(f'two stored types are called "{stored.name}"')
        self.by_kind = {stored.kind: stored for stored in self.by_name.values()}


def write_record(value: Any, schema: Schema, path: Path) -> None:
    """Store plain values, arrays, settings and the schema's dataclasses, nested in any way."""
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
                return {_ARRAY: names[id(item)][0]}
            if isinstance(item, schema.settings):
                given = item.model_dump(mode="json", exclude_unset=True)
                return {SETTINGS: item.model_dump(mode="json"), "given": given}
            if stored := schema.by_kind.get(type(item)):
                table = {key: getattr(item, name) for key, name in stored.attributes.items()}
                return {TYPE: stored.name} | table
            if isinstance(item, np.generic):
                return item.item()
            raise TypeError(f"the schema has no stored type for {type(item).__name__}")

        add(_INDEX, json.dumps(value, default=encoded).encode())


class Record:
    """An open record file.

    ``tree`` is its JSON, and ``decoded`` makes values of parts of that.
    """

    def __init__(self, archive: zipfile.ZipFile, schema: Schema) -> None:
        self._archive, self._schema = archive, schema
        self.tree = json.loads(archive.read(_INDEX))

    def decoded(self, item: Any, hint: Any = Any) -> Any:
        """The value of ``item``. The type ``hint`` tells tuples from lists, and keys' types."""
        if get_origin(hint) in (Union, UnionType):
            hint = next(part for part in get_args(hint) if part is not NoneType)
        origin, parts = get_origin(hint), get_args(hint)
        if isinstance(item, list):
            fixed = origin is tuple and Ellipsis not in parts
            kinds = parts if fixed else [parts[0] if parts else Any] * len(item)
            values = [self.decoded(value, kind) for value, kind in zip(item, kinds, strict=True)]
            return tuple(values) if origin is tuple else values
        if not isinstance(item, dict):
            return item
        if isinstance(item.get(_ARRAY), str):
            return np.load(io.BytesIO(self._archive.read(item[_ARRAY])), allow_pickle=False)
        if isinstance(item.get(TYPE), str):
            return self._dataclass(self._schema.by_name[item[TYPE]], item)
        if isinstance(hint, type) and issubclass(hint, Settings):
            resolved = self._schema.settings.model_validate(item[SETTINGS])
            return marked_as_given(resolved, item["given"])
        key_type, inner = parts if origin is dict else (str, Any)
        return {key_type(key): self.decoded(value, inner) for key, value in item.items()}

    def _dataclass(self, stored: RecordType, item: dict[str, Any]) -> Any:
        hints = get_type_hints(stored.kind)
        values = {stored.attributes[key]: value for key, value in item.items() if key != TYPE}
        return stored.kind(**{name: self.decoded(v, hints[name]) for name, v in values.items()})


@contextmanager
def open_record(path: Path, schema: Schema) -> Iterator[Record]:
    """The stored file at ``path``. Damage that shows while it is open raises ``InputError``."""
    require_file(path)
    with reading(path, "stored results"), zipfile.ZipFile(path) as archive:
        yield Record(archive, schema)
