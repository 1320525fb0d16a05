"""Tables from a file, checked against their ``Settings``."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from reportgen.core.errors import InputError
from reportgen.core.settings import Table
from reportgen.io.text import read_toml

_PLAIN_WORDS = {
    "missing": "is missing",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "tuple_type": "must be a list in square brackets",
    "path_type": "must be a path in quotes",
}


def read_settings(kind: type[Table], path: Path) -> Table:
    """The validated settings in a TOML file. Its paths are relative to its folder."""
    return validated(kind, read_toml(path), path.name, path.parent)


def validated(kind: type[Table], tables: dict[str, Any], source: str, folder: Path) -> Table:
    """The ``tables`` as settings of this ``kind``, or an ``InputError`` for their first fault.

    ``source`` names the tables in messages, and their paths are relative to ``folder``.
    """
    try:
        return kind.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{source}: {_explained(error.errors()[0])}") from error


def _explained(error: Any) -> str:
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in error["loc"])
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    if error["type"] == "value_error":
        message += "" if message.endswith("?") else "."
        return f"in [{key}], {message}" if key else message
    if error["type"] in _PLAIN_WORDS:
        return f"{key} {_PLAIN_WORDS[error['type']]}."
    message = message.replace("Input should", "it should").replace("Tuple should", "it should")
    message = message.replace(" after validation", "")
    return f"{key} is {repr(error['input'])[:80]}, but {message[0].lower()}{message[1:]}."
