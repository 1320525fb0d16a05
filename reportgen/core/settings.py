"""The base of every table of settings."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)


class Settings(BaseModel):
    """Frozen and validated. Each field's description is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    LOOKS: ClassVar[tuple[str, ...]] = ()
    """The keys that change only how results are shown, which ``reportgen render`` may set."""

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, table: Any) -> Any:
        for key, value in table.items() if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f'unknown key "{key}". {suggestion(key, cls.model_fields)}')
            switch = cls.model_fields[key].annotation in (bool, bool | None)
            if isinstance(value, bool) and not switch:
                raise ValueError(f"{key} cannot be {str(value).lower()}")
        return table


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word, or all of them if none is near."""
    known = list(known)
    if nearest := get_close_matches(word.lower(), known, 1, 0.5):
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(known)}."


def beside_file(path: Path, info: ValidationInfo) -> Path:
    """A path in a settings file is relative to that file's ``folder``."""
    if str(path) == "." or "\0" in str(path):
        raise ValueError("this is not the name of a file")
    return Path((info.context or {}).get("folder", ".")) / os.path.expanduser(path)  # noqa: PTH111


def public_name(path: Path) -> str:
    """What a report may say of a path. A folder is often named for the patient."""
    return "(folder)" if path.is_dir() else path.name


FilePath = Annotated[
    Path, AfterValidator(beside_file), PlainSerializer(public_name, when_used="json")
]
OneOrMore = BeforeValidator(
    lambda value: value if value is None or isinstance(value, list | tuple) else [value]
)
"""A lone value stands for a list of one."""
Snr = Annotated[float, Field(ge=1, le=10_000)]
Coordinate = Annotated[float, Field(ge=-10_000, le=10_000)]
Position = tuple[Coordinate, Coordinate, Coordinate]
