import pytest

from reportgen.core.errors import InputError
from reportgen.io.bids import find_scans


def found(root, names, participants=()):
    for name in names.split():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return {
        scan.name: {key: path.name for key, path in (scan.files | scan.lesions).items()}
        | ({"problem": scan.problem} if scan.problem else {})
        for scan in find_scans(root, participants, None)
    }


def test_each_visit_gets_its_own_files_and_never_another_visits_lesion(tmp_path):
    scans = found(
        tmp_path,
        """dwi.bval dwi.bvec
        sub-1/ses-a/dwi/sub-1_ses-a_dwi.nii.gz sub-1/ses-a/dwi/sub-1_ses-a_dwi.bvec
        sub-1/ses-a/anat/sub-1_ses-a_T1w.nii.gz sub-1/ses-b/dwi/sub-1_ses-b_dwi.nii
        derivatives/masks/sub-1/ses-a/anat/sub-1_ses-a_label-L_mask.nii.gz
        derivatives/masks/sub-1/ses-a/anat/sub-1_ses-a_space-MNI152Lin_label-L_mask.nii.gz
        sub-10/dwi/sub-10_dwi.nii.gz sub-10/anat/sub-10_label-lesion_roi.nii.gz""",
        ["sub-1"],
    )
    assert scans == {
        "sub-1_ses-a": {
            "dwi": "sub-1_ses-a_dwi.nii.gz",
            "bval": "dwi.bval",
            "bvec": "sub-1_ses-a_dwi.bvec",
            "t1": "sub-1_ses-a_T1w.nii.gz",
            "lesion": "sub-1_ses-a_label-L_mask.nii.gz",
        },
        "sub-1_ses-b": {"dwi": "sub-1_ses-b_dwi.nii", "bval": "dwi.bval", "bvec": "dwi.bvec"},
    }


def test_qsiprep_output_takes_the_files_in_its_own_space(tmp_path):
    stem = "sub-1/ses-a/dwi/sub-1_ses-a_space-ACPC"
    scans = found(
        tmp_path,
        f"""{stem}_desc-preproc_dwi.nii.gz {stem}_desc-preproc_dwi.bval {stem}_desc-preproc_dwi.bvec
        {stem}_desc-brain_mask.nii.gz {stem}_dwiref.nii.gz
        sub-1/anat/sub-1_space-MNI152NLin2009cAsym_desc-preproc_T1w.nii.gz
        sub-1/anat/sub-1_space-ACPC_desc-preproc_T1w.nii.gz
        sub-1/anat/sub-1_space-ACPC_label-lesion_roi.nii.gz""",
    )
    assert list(scans) == ["sub-1_ses-a"]
    assert set(scans["sub-1_ses-a"]) == {"dwi", "bval", "bvec", "mask", "t1", "lesion"}
    assert all("ACPC" in name for name in scans["sub-1_ses-a"].values())


def test_two_outlines_of_one_lesion_are_not_guessed_between(tmp_path):
    scans = found(
        tmp_path,
        """sub-1/dwi/sub-1_dwi.nii derivatives/a/sub-1/anat/sub-1_label-lesion_roi.nii
        derivatives/b/sub-1/anat/sub-1_label-lesion_roi.nii""",
    )
    assert "--lesions" in scans["sub-1"]["problem"]


def test_an_absent_participant_is_named(tmp_path):
    with pytest.raises(InputError, match="participant 07"):
        found(tmp_path, "sub-1/dwi/sub-1_dwi.nii", ["1", "07"])


def test_a_lesion_from_before_qsiprep_moved_the_head_is_not_used(tmp_path):
    scans = found(
        tmp_path,
        "sub-1/dwi/sub-1_space-ACPC_desc-preproc_dwi.nii sub-1/anat/sub-1_label-lesion_roi.nii",
    )
    assert "not in the space of the scan" in scans["sub-1"]["problem"]


def test_only_a_label_makes_a_mask_a_lesion(tmp_path):
    scans = found(
        tmp_path,
        """sub-1/dwi/sub-1_dwi.nii sub-1/anat/sub-1_acq-tumor_desc-brain_mask.nii
        sub-1/anat/sub-1_desc-lesionfilled_dseg.nii sub-1/anat/sub-1_acq-tumor_T1w.nii""",
    )
    assert set(scans["sub-1"]) == {"dwi", "t1"}
