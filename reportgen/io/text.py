"""The one place that decodes text: plain files, TOML and CSV."""

import codecs
import csv
import io
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from reportgen.core.errors import InputError
from reportgen.io.files import BACKSLASH_ADVICE, listed, reading, require_file

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What another code page looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(r"[^\0-~]{4}|[^\0-~À-ÿŒœŠšŽž\xa0°²³µ±§«»·€–—‘’“”„…•]|Ã[^\0-~]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_END = "\x01"
"""Put after a CSV file's last line, where only an open quote can draw it into a cell."""
_ESCAPED_PATH = re.compile(
    r"^[A-Za-z]:[\b\t\n\f\r]|[\b\f]|[\t\n\r]\S*\.(gz|nii|nrrd|nhdr|mif|mgz|bvals?|bvecs?|tck|trk)$"
)


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with ``\\n`` ending its lines."""
    require_file(path)
    with reading(path, "text"):
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(
                f"{path.name} is over {MAX_TEXT_BYTES >> 20} MB, too large for the text file "
                "that is needed here."
            )
        text = _decode(path.read_bytes(), path.name).lstrip("\ufeff").rstrip("\x1a")
    if _CONTROL.search(text):
        raise InputError(f"{path.name} is not a text file.", "Save it as plain text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding)
    for zeros, encoding in ((raw[1::2], "utf-16-le"), (raw[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if (odd := _NOT_WESTERN.search(text)) and not _CONTROL.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{name}, line {line}: the text's encoding is neither UTF-8 nor Windows-1252.",
            "Save the file as UTF-8.",
        )
    return text


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file. A path whose backslash reads as an escape is refused."""
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        advice = _toml_advice(text, str(error))
        raise InputError(f"{path.name} is not valid TOML: {error}.", advice) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path.name} holds a value too long or too deeply nested.") from error
    for key, value in _strings(tables, ""):
        # "scans\new.nii" is valid TOML, but holds a line break.
        if _ESCAPED_PATH.search(value):
            raise InputError(
                f"{path.name}: TOML reads the backslash in {key} = {value!r} as an escape.",
                BACKSLASH_ADVICE,
            )
    return tables


def _toml_advice(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
    if "\\" in line:
        return f"A backslash in double quotes starts an escape. {BACKSLASH_ADVICE}"
    if re.search("[“”„‘’]", line):
        return 'Replace the curly quotes with straight ones (").'
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point, not a decimal comma."
    if "\xa0" in line:
        return "Replace the no-break space in that line with a plain one."
    return f"The line reads: {line.strip()[:100]}"


def _strings(value: object, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _strings(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for item in value:
            yield from _strings(item, key)


def read_csv(path: Path, required_columns: Sequence[str]) -> list[dict[str, str]]:
    """The rows of a CSV file, under the first line that names every required column.

    Column names come out in lower case, with underscores for spaces and hyphens. Cells are
    trimmed, and empty rows are left out.
    """
    text = read_text(path)
    required = {_column_name(name) for name in required_columns}
    nearest: set[str] = set()
    with reading(path, "CSV"):
        for delimiter in sorted(",;\t|", key=text.count, reverse=True):
            rows = _rows(text, delimiter)
            for _, cells in rows:
                columns = [_column_name(cell) for cell in cells]
                if required <= set(columns):
                    return _records(path.name, columns, rows)
                nearest = max(nearest, required & set(columns), key=len)
    raise InputError(
        f"{path.name} has no column named {listed(sorted(required - nearest))}.",
        f"Its header row must name {listed(required_columns)}.",
    )


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for row in reader:
        if any(cells := [cell.strip() for cell in row]) and cells not in ([_END], ["```"]):
            yield line, cells
        line = reader.line_num + 1


def _records(
    name: str, columns: list[str], rows: Iterator[tuple[int, list[str]]]
) -> list[dict[str, str]]:
    if twice := sorted({column for column in columns if column and columns.count(column) > 1}):
        raise InputError(f"{name} has more than one column named {listed(twice)}.")
    records = []
    for line, cells in rows:
        if any(cells[len(columns) :]):
            raise InputError(
                f"{name}, line {line}: {len(cells)} cells under {len(columns)} column names.",
                "Put a cell that holds the separator in double quotes.",
            )
        if cells[-1].endswith(_END):
            raise InputError(f"{name}, line {line}: a quote is never closed.")
        padded = cells + [""] * len(columns)
        records.append({key: cell for key, cell in zip(columns, padded, strict=False) if key})
    return records
