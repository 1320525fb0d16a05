import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reportgen.core.errors import InputError
from reportgen.io.axes import FLIPS_AND_SWAPS, format_axes, parse_axes
from reportgen.io.scan import ScanFiles, scan_sources
from tests.io.support import (
    BVALS,
    DIRECTIONS,
    SIGNAL,
    assert_clean,
    assert_same_axes,
    fsl_vectors,
    read,
    save,
    write_scan,
)

VECTORS = fsl_vectors()
WORLD_TABLE = np.c_[DIRECTIONS, BVALS]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_scan(tmp_path_factory.mktemp("scan")).parent


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@st.composite
def typed(draw, numbers):
    """A table of numbers as some program or person might save it."""
    rows = numbers.T if draw(st.booleans()) else numbers
    form = draw(st.sampled_from(["{:.7f}", "{:.8e}", "{:+.8E}", "{:.9g}", "{:14.7f}"]))
    separator = draw(st.sampled_from([" ", "   ", "\t", ",", ", ", ";"]))
    lines = [separator.join(map(form.format, row)) for row in rows]
    if "," not in separator and draw(st.booleans()):
        lines = [line.replace(".", ",") for line in lines]
    lines = [line + draw(st.sampled_from(["", " ", "  # b in s/mm²"])) for line in lines]
    for extra in draw(st.lists(st.sampled_from(["", " \t", "# made by Zoë, 1.5 T"]), max_size=3)):
        lines.insert(draw(st.integers(0, len(lines))), extra)
    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    text = ending.join(lines) + draw(st.sampled_from(["", ending]))
    return text.encode(draw(st.sampled_from(encodings)))


@settings(max_examples=100)
@given(bval=typed(BVALS[None]), bvec=typed(VECTORS), grad=typed(WORLD_TABLE))
def test_any_way_of_typing_a_table_gives_the_clean_scan(folder, bval, bvec, grad):
    for name, content in {"b": bval, "v": bvec, "g": grad}.items():
        (folder / name).write_bytes(content)
    assert_clean(read(folder / "dwi.nii.gz", bval=folder / "b", bvec=folder / "v")[0])
    assert_clean(read(folder / "dwi.nii.gz", grad=folder / "g")[0])


@settings(max_examples=250)
@given(
    kind=st.sampled_from(["bval", "bvec"]),
    start=st.floats(0, 1),
    cut=st.integers(0, 30),
    pasted=st.binary(max_size=4)
    | st.sampled_from([b"nan", b"-inf", b"1e999", b"e300", b",", b"\n", b" 0 ", b"#", b"-"]),
)
def test_a_damaged_table_is_usable_or_refused_by_name(folder, kind, start, cut, pasted):
    content = (folder / f"dwi.{kind}").read_bytes()
    at = int(start * len(content))
    (folder / "damaged").write_bytes(content[:at] + pasted + content[at + cut :])
    try:
        gradients = read(folder / "dwi.nii.gz", **{kind: folder / "damaged"})[0].gradients
    except InputError as error:
        assert "damaged" in error.problem
    else:
        lengths = np.linalg.norm(gradients.directions, axis=1)
        np.testing.assert_allclose(lengths, gradients.weighted)
        assert np.isfinite(gradients.bvals).all()


@pytest.mark.parametrize(
    "names", [("dwi.bvals", "dwi.bvecs"), ("bvals", "bvecs"), ("DWI.BVAL", "dwi.Bvec")]
)
def test_tables_are_found_beside_the_image(tmp_path, names):
    dwi = write_scan(tmp_path)
    for old, new in zip(("dwi.bval", "dwi.bvec"), names, strict=True):
        (tmp_path / old).rename(tmp_path / new)
    assert_clean(read(dwi)[0])
    assert [path.name for path in scan_sources(ScanFiles(dwi))] == ["dwi.nii.gz", *names]


def test_an_mrtrix_table_is_found_beside_the_image(tmp_path):
    np.savetxt(tmp_path / "dwi.b", WORLD_TABLE)
    assert_clean(read(save(tmp_path / "dwi.nii", SIGNAL))[0])


@pytest.mark.parametrize("b", [0, 5, 50])
@pytest.mark.parametrize("vector", [0, (1, 0, 0), np.nan])
def test_an_unweighted_volume_may_have_a_small_b_a_direction_or_nan(tmp_path, b, vector):
    dwi = write_scan(tmp_path, bvals=changed(BVALS, 0, b), vectors=changed(VECTORS, 0, vector))
    scan, checks = read(dwi)
    assert_clean(scan)
    assert ("b0_threshold" in checks) == (b > 0)


def test_a_b_of_nan_with_no_direction_is_unweighted(tmp_path):
    assert_clean(read(write_scan(tmp_path, bvals=changed(BVALS, 0, np.nan)))[0])


def test_the_b0_threshold_can_be_raised(tmp_path):
    dwi = write_scan(tmp_path, bvals=changed(BVALS, 0, 80), vectors=changed(VECTORS, 0, (1, 0, 0)))
    with pytest.raises(InputError, match=r"(?s)dwi.bval has no unweighted.* 80.*b0_threshold"):
        read(dwi)
    assert_clean(read(dwi, b0_threshold=100)[0])


def test_the_unweighted_volume_may_be_anywhere(tmp_path):
    order = np.roll(np.arange(13), 5)
    dwi = write_scan(tmp_path, SIGNAL[..., order], bvals=BVALS[order], vectors=VECTORS[order])
    scan, checks = read(dwi)
    np.testing.assert_array_equal(scan.mean_b0().data, SIGNAL[..., 0])
    assert list(checks) == ["gradient_table"]


def test_jittered_b_values_form_their_shells(tmp_path):
    bvals = np.array([0] + [985, 1000, 1015] * 2 + [2015, 1985, 2000] * 2)
    checks = read(write_scan(tmp_path, bvals=bvals))[1]
    assert "6 at b = 1000 and 6 at b = 2000" in checks["gradient_table"].message


@pytest.mark.parametrize("length", [0.5, 0.98, 2, 1000])
def test_vectors_of_one_length_are_only_normalised(tmp_path, length):
    scan, checks = read(write_scan(tmp_path, vectors=VECTORS * length))
    assert_clean(scan)
    assert "kept" in checks["gradient_lengths"].message


@pytest.mark.parametrize("stated", [BVALS, changed(BVALS, slice(7, None), 250)])
def test_short_vectors_lower_b_by_their_squared_length_once(tmp_path, stated):
    lengths = changed(np.ones((13, 1)), slice(7, None), 0.5)
    scan, checks = read(write_scan(tmp_path, bvals=stated, vectors=VECTORS * lengths))
    np.testing.assert_allclose(scan.gradients.bvals, [0] + [1000] * 6 + [250] * 6, rtol=1e-5)
    assert_same_axes(scan.gradients.directions, DIRECTIONS)
    assert ("squared length" in checks["gradient_lengths"].message) == (stated is BVALS)


def test_a_trace_volume_is_dropped_and_does_not_become_a_b0(tmp_path):
    signal = np.concatenate([SIGNAL, SIGNAL[..., -1:]], axis=3)
    dwi = write_scan(tmp_path, signal, bvals=[*BVALS, 1000], vectors=np.r_[VECTORS, [[0, 0, 0]]])
    scan, checks = read(dwi)
    assert_clean(scan)
    assert "volume 14" in checks["derived_volumes"].message


@pytest.mark.parametrize(("factor", "units"), [(1e-3, "ms/µm²"), (1e6, "s/m²")])
def test_b_in_other_units_is_converted(tmp_path, factor, units):
    scan, checks = read(write_scan(tmp_path, bvals=BVALS * factor))
    assert_clean(scan)
    assert units in checks["b_units"].message


_FLAT = VECTORS * [1, 1, 0]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"vectors": VECTORS[:-1]}, "dwi.bvec has 12 .* dwi.bval has 13 .* dwi.nii.gz has 13"),
        ({"bvals": BVALS[:-2]}, "dwi.bval has 11 b-values"),
        ({"vectors": changed(VECTORS, 3, np.nan)}, "dwi.bvec has NaN .* volume 4"),
        ({"bvals": changed(BVALS, 3, np.nan)}, "dwi.bval .* NaN .* volume 4"),
        ({"bvals": changed(BVALS, 3, -1000)}, "dwi.bval .* negative"),
        ({"bvals": BVALS * 1000}, "dwi.bval .* no known unit"),
        ({"bvals": np.full(13, 1000)}, "dwi.bval has no unweighted volume"),
        ({"bvals": np.zeros(13)}, "too few distinct directions in dwi.bval and dwi.bvec: 0"),
        ({"vectors": np.r_[VECTORS[:5], -VECTORS[1:5], VECTORS[1:5]]}, "too few distinct .*: 4"),
        ({"vectors": _FLAT}, "dwi.bvec lie in a plane"),
        ({"vectors": VECTORS[:, :2]}, "dwi.bvec has 2 rows of 13"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_before_the_voxels_are_read(tmp_path, tables, cause):
    dwi = write_scan(tmp_path, **tables)
    dwi.write_bytes(dwi.read_bytes()[:1500])
    with pytest.raises(InputError, match=cause):
        read(dwi)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0 500 1,000", "thousands separator"), ("0 1000\n1000 b", "line 2: 'b' is not a number")],
)
def test_unclear_text_is_refused(tmp_path, text, cause):
    dwi = write_scan(tmp_path)
    (tmp_path / "dwi.bval").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(dwi)


def test_a_missing_table_is_named(tmp_path):
    dwi = write_scan(tmp_path)
    (tmp_path / "dwi.bvec").unlink()
    with pytest.raises(InputError, match=r"no dwi\.bvec beside it"):
        read(dwi)


def test_two_tables_are_refused(folder):
    with pytest.raises(InputError, match="given twice"):
        read(folder / "dwi.nii.gz", bval=folder / "dwi.bval", grad=folder / "dwi.bvec")


def test_a_table_that_is_out_of_step_with_the_volumes_is_a_warning(tmp_path):
    check = read(write_scan(tmp_path, np.roll(SIGNAL, -1, axis=3)))[1]["volume_order"]
    assert check.severity == "warning"
    assert "13" in check.message


def test_gradient_axes_acts_in_the_axes_in_which_the_table_is_stored(tmp_path):
    def spoilt(vectors):
        x, y, z = vectors.T
        return np.c_[y, -x, z]

    dwi = write_scan(tmp_path, vectors=spoilt(VECTORS))
    np.savetxt(tmp_path / "table", np.c_[spoilt(DIRECTIONS), BVALS])
    for keys in ({}, {"grad": tmp_path / "table"}):
        scan, checks = read(dwi, gradient_axes=" -Y, x,z", **keys)
        assert_clean(scan)
        assert "(-y,x,z)" in checks["gradient_axes"].message


def test_every_flip_and_swap_has_a_setting():
    for change in FLIPS_AND_SWAPS:
        assert abs(np.trace(parse_axes(format_axes(change)).T @ change)) == 3


@pytest.mark.parametrize("setting", ["", "x,y", "x,x,z", "--x,y,z", "xyz", "x,y,z,"])
def test_a_setting_that_is_no_flip_or_swap_is_refused(setting):
    with pytest.raises(InputError, match="gradient_axes"):
        parse_axes(setting)
