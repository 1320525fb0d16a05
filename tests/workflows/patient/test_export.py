import highdicom as hd
import nibabel as nib
import numpy as np
import pydicom
import pytest
from pytest import approx

import reportgen
from reportgen.core.errors import InputError
from reportgen.core.volume import Volume
from tests.cases import command


def test_labels_and_bundles_lie_on_the_t1_as_its_file_has_it(real_data, tmp_path):
    t1 = nib.load(real_data / "with-t1/t1.nii.gz").as_reoriented(
        np.array([[2, -1], [0, -1], [1, 1]])
    )
    settings = {
        "scan": {"dwi": real_data / "with-t1/dwi.nii.gz", "t1": tmp_path / "t1.nii"},
        "tracts": {"any": {"seed": {"sphere": [-25, 0, 10, 8]}}},
        "tracking": {"models": ["tensor"], "seeds": 200},
        "bootstrap": {"replicates": 24},
    }
    labels, lines = [], []
    for shift in (np.zeros(3), np.array([8.0, -6, 4])):
        affine = t1.affine + np.pad(shift[:, None], ((0, 1), (3, 0)))
        nib.save(nib.Nifti1Image(t1.get_fdata(), affine), tmp_path / "t1.nii")
        reportgen.run(None, tmp_path, settings=settings, sections=[], formats=["json"])
        image = nib.load(tmp_path / "export/any_contours.nii.gz")
        assert (image.shape, image.get_data_dtype()) == (t1.shape, np.uint8)
        assert image.affine == approx(affine, abs=1e-3)
        points = nib.streamlines.load(tmp_path / "export/any.tck").streamlines.get_data()
        labels.append(np.asarray(image.dataobj))
        assert np.mean(Volume(labels[-1], affine).nearest(points) >= 1) > 0.95
        lines.append(points - shift)
    assert np.unique(labels[0]).tolist() == [0, 1, 2, 3]
    assert np.mean(labels[0][labels[0] > 0] == labels[1][labels[0] > 0]) > 0.9
    assert lines[0] == approx(lines[1], abs=0.5)


@pytest.mark.parametrize(
    ("t1", "words", "written"),
    [
        (False, (), False),
        (False, ("--export", "labels"), True),
        (True, (), True),
        (True, ("--set", "export.labels=false"), False),
    ],
)
def test_labels_are_written_if_asked_for_and_otherwise_with_a_t1(
    tube_case, tmp_path, t1, words, written
):
    if t1:
        nib.save(nib.load(tube_case.with_name("dwi.nii.gz")).slicer[..., 0], tmp_path / "t1.nii")
        words += "--t1", tmp_path / "t1.nii", "--set", "scan.align_t1=false"
    out = tmp_path / "out"
    done = command("run", tube_case, "-o", out, "--only", "margins", "--format", "json", *words)
    assert done.returncode == 0, done.stderr
    assert (out / "export/tube_contours.nii.gz").exists() == written


def test_dicom_export_reads_back_in_the_study_and_on_the_patients_left(real_data, tmp_path):
    folder = real_data / "siemens-repeat"
    settings = {
        "scan": {"dwi": folder / "dicom"},
        "export": {"dicom": True},
        "tracking": {"models": ["tensor"]},
        "bootstrap": {"replicates": 24},
    }
    reportgen.run(folder / "case.toml", tmp_path, settings=settings, sections=[], formats=["pdf"])
    source, report = map(
        pydicom.dcmread, (folder / "dicom/0001.dcm", tmp_path / "export/report.dcm")
    )
    contours = hd.seg.segread(tmp_path / "export/contours.dcm")
    for made in (report, contours):
        assert [made[k].value for k in ("StudyInstanceUID", "PatientID", "PatientName")] == [
            source[k].value for k in ("StudyInstanceUID", "PatientID", "PatientName")
        ]
    assert contours.FrameOfReferenceUID == source.FrameOfReferenceUID
    assert (
        report.EncapsulatedDocument[: report.EncapsulatedDocumentLength]
        == (tmp_path / "report.pdf").read_bytes()
    )

    def points_of(label):
        volume = contours.get_volume(
            segment_numbers=contours.get_segment_numbers(segment_label=label)
        )
        return volume.map_indices_to_reference(np.argwhere(volume.array[..., 0]))

    # The lesion is at RAS (-55, 5, 5). DICOM's x grows to the left, and its y to the back.
    assert points_of("sphere").mean(axis=0) == approx([55, -5, 5], abs=0.3)
    image = nib.load(tmp_path / "maps/arcuate_probability.nii.gz")
    inside = points_of("arcuate, 50% of replicates") * [-1, -1, 1]
    assert Volume(image.get_fdata(), image.affine).interpolate(inside).min() > 0.49
    assert inside[:, 0].mean() < -25


def test_dicom_export_of_a_nifti_scan_is_refused_at_once(tube_case, tmp_path):
    with pytest.raises(InputError, match="needs a DICOM scan"):
        reportgen.run(tube_case, tmp_path / "out", settings={"export": {"dicom": True}})
    assert not (tmp_path / "out").exists()
