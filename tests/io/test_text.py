import pytest
from hypothesis import given
from hypothesis import strategies as st

from reportgen.core.errors import InputError
from reportgen.io.text import read_csv, read_text, read_toml

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
ROWS = [{"id": "007", "dwi": "Zoë, 1; 2.nii", "t1_file": ""}]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    def holding(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    path = tmp_path_factory.mktemp("text") / "a.txt"
    return holding


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_toml_reads_the_same_in_any_encoding(file, encoding):
    content = '[subject]\r\nnote = "Größe 3 cm³ – Zoë"\r\n'.encode(encoding)
    assert read_toml(file(content)) == {"subject": {"note": "Größe 3 cm³ – Zoë"}}


@pytest.mark.parametrize(
    ("text", "encoding"), [("Глиома", "cp1251"), ("Łukasz", "cp1250"), ("Müller", "mac-roman")]
)
def test_another_code_page_is_refused_with_its_line(file, text, encoding):
    with pytest.raises(InputError, match=r"(?s)line 2.*UTF-8"):
        read_text(file(f"first\n{text}".encode(encoding)))


@pytest.mark.parametrize(
    "path", [r"C:\Users\me\dwi.nii", r"scans\dwi.nii", r"scans\new.nii.gz", r"D:\temp"]
)
def test_backslashes_in_toml_get_advice_even_where_they_parse(file, path):
    with pytest.raises(InputError, match="forward slashes"):
        read_toml(file(f'[scan]\ndwi = "{path}"\n'))


def test_a_line_break_in_a_note_is_kept(file):
    assert read_toml(file(r'note = "one\ntwo"')) == {"note": "one\ntwo"}


@pytest.mark.parametrize(
    ("line", "advice"), [("id = “a”", "curly quotes"), ("step = 0,5", "decimal comma")]
)
def test_a_typing_slip_in_toml_is_named(file, line, advice):
    with pytest.raises(InputError, match=f"(?s)line 2.*{advice}"):
        read_toml(file(f"[a]\n{line}\n"))


@given(
    delimiter=st.sampled_from(",;\t"),
    above=st.sampled_from(["", "Cases, by date; 2024\n", "sep=;\n", "\n,,\n"]),
    header=st.sampled_from(["id|dwi|t1_file", " ID |Dwi|T1 file|"]),
    below=st.sampled_from(["", "\n", "\n||\n\n", "\n```"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_csv_reads_the_same_as_any_spreadsheet_saves_it(
    file, delimiter, above, header, below, ending, encoding
):
    text = f'{above}{header}\n\n007| "Zoë, 1; 2.nii"{below}'.replace("|", delimiter)
    assert read_csv(file(text.replace("\n", ending).encode(encoding)), ["id", "dwi"]) == ROWS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,scan\n1,a", "no column named dwi"),
        ("id,dwi,DWI\n1,a,b", "more than one column named dwi"),
        ("id,dwi\n1,a,b", "line 2: 3 cells"),
        ('id,dwi\n1,"a\n2,b\n', "never closed"),
        ("", "is empty"),
        (b"PK\x03\x04\x14\x00", "not a text file"),
    ],
)
def test_a_csv_that_cannot_be_trusted_is_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_csv(file(text), ["id", "dwi"])


@given(st.binary(max_size=40) | st.text("a=[]{}\"'\\,.\n 1#", max_size=30))
def test_any_bytes_are_read_or_refused_by_name(file, content):
    for reader in (read_toml, lambda path: read_csv(path, ["a"])):
        try:
            assert isinstance(reader(file(content)), dict | list)
        except InputError as error:
            assert "a.txt" in error.problem
