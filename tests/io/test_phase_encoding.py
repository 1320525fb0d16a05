import json

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reportgen.core.errors import InputError
from reportgen.io.bids import find_scans
from reportgen.io.images.formats import open_image
from reportgen.io.phase_encoding import phase_encoding
from reportgen.io.reverse import read_reverse


def read(folder, sidecar, given=None, axes=None):
    affine = np.eye(4)
    affine[:3, :3] = np.eye(3) if axes is None else axes
    nib.save(nib.Nifti1Image(np.ones((3, 4, 5), np.float32), affine), path := folder / "a.nii.gz")
    text = sidecar if isinstance(sidecar, str) else json.dumps(sidecar)
    (folder / "a.json").write_text(text)
    return phase_encoding(open_image(path), path, given)


@given(
    st.permutations(range(3)),
    st.tuples(*[st.sampled_from([-2.0, 2.0])] * 3),
    st.sampled_from(["i", "j", "k", "i-", "j-", "k-"]),
)
def test_the_letters_mean_the_axes_of_the_file_as_it_is_stored(tmp_path_factory, order, steps, key):
    axes = np.eye(3)[:, order] * steps
    phase, _ = read(tmp_path_factory.mktemp("scan"), {"PhaseEncodingDirection": key}, axes=axes)
    expected = axes[:, "ijk".index(key[0])] / (-2 if key.endswith("-") else 2)
    assert phase.signed and phase.direction == pytest.approx(expected)


def test_an_axis_alone_has_no_sign_and_the_case_may_supply_it(tmp_path):
    for phase, _ in (read(tmp_path, {"PhaseEncodingAxis": "j"}), read(tmp_path, {}, "j")):
        assert not phase.signed and phase.direction == pytest.approx([0, 1, 0])
    with pytest.raises(InputError, match=r"a\.nii\.gz says that its phase axis is j"):
        read(tmp_path, {"PhaseEncodingAxis": "j"}, "i")


@pytest.mark.parametrize("sidecar", ["{", "[1]", "", {"PhaseEncodingDirection": "AP"}])
def test_a_sidecar_that_cannot_be_used_is_named(tmp_path, sidecar):
    phase, (check,) = read(tmp_path, sidecar)
    assert phase is None and check.id == "sidecar" and "a." in check.message


def test_a_reverse_series_gives_its_first_unweighted_volume(tmp_path):
    data = np.ones((3, 4, 5, 4), np.float32) * [30, 99, 40, 100]
    nib.save(nib.Nifti1Image(data, np.eye(4)), tmp_path / "pa.nii")
    assert (read_reverse(tmp_path / "pa.nii")[0].b0.data == 99).all()


def test_a_bids_scan_inherits_its_encoding_and_finds_its_field_map(tmp_path):
    def write(name, keys):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.json").write_text(json.dumps(keys))
        if "/" in name:
            nib.save(nib.Nifti1Image(np.ones((3, 4, 5)), np.eye(4)), tmp_path / f"{name}.nii")

    meant = {"IntendedFor": ["dwi/sub-1_dwi.nii"]}
    write("dataset_description", {})
    write("dwi", {"PhaseEncodingDirection": "j-"})
    write("sub-1/dwi/sub-1_dwi", {})
    write("sub-1/fmap/sub-1_acq-bold_dir-PA_epi", {"PhaseEncodingDirection": "j"})
    write("sub-1/fmap/sub-1_acq-dwi_dir-AP_epi", meant | {"PhaseEncodingDirection": "j-"})
    write("sub-1/fmap/sub-1_acq-dwi_dir-PA_epi", meant | {"PhaseEncodingDirection": "j"})
    (scan,) = find_scans(tmp_path, [], None)
    assert scan.files["reverse"].name == "sub-1_acq-dwi_dir-PA_epi.nii"
    phase, _ = phase_encoding(open_image(scan.files["dwi"]), scan.files["dwi"])
    assert phase.direction == pytest.approx([0, -1, 0])
