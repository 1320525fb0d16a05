from dataclasses import dataclass

import pytest

from reportgen.core.settings import Settings
from reportgen.io.output.records import Schema, open_record, record_type, write_record


@dataclass(frozen=True)
class Before:
    place: tuple[float, float]
    counts: dict[int, str]


@dataclass(frozen=True)
class After:
    position: tuple[float, float]
    counts: dict[int, str]
    added: bool = True


def test_a_file_outlives_the_renaming_of_a_class_and_a_field(tmp_path):
    old = Schema([record_type("thing", Before, "place counts")], Settings)
    new = Schema([record_type("thing", After, "counts added", place="position")], Settings)
    write_record({"$type": [Before((1.0, 2.0), {3: "c"})]}, old, tmp_path / "record.zip")
    with open_record(tmp_path / "record.zip", new) as record:
        assert record.decoded(record.tree) == {"$type": [After((1.0, 2.0), {3: "c"})]}


def test_a_field_cannot_be_renamed_or_added_without_the_schema_knowing():
    with pytest.raises(TypeError, match=r"differ in \['added', 'place', 'position'\]"):
        record_type("thing", After, "place counts")


def test_a_class_outside_the_schema_is_not_stored(tmp_path):
    with pytest.raises(TypeError, match="no stored type for Before"):
        write_record(Before((1, 2), {}), Schema([], Settings), tmp_path / "record.zip")
