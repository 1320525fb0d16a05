import shutil

import numpy as np
import pydicom
import pytest

from reportgen.core.errors import InputError
from reportgen.io.images.formats import image_of, open_anatomy
from reportgen.io.scan import ScanFiles, scan_sources
from tests.io.support import read


@pytest.fixture(scope="module")
def originals(real_data):
    return sorted((real_data / "siemens-repeat" / "dicom").iterdir())


def copy_series(originals, folder, number, description):
    folder.mkdir(parents=True)
    uid = pydicom.uid.generate_uid(entropy_srcs=[str(number)])
    for path in originals:
        image = pydicom.dcmread(path)
        image.PatientName, image.PatientBirthDate = "Surname^Given", "19610203"
        image.SeriesNumber, image.SeriesDescription = number, description
        image.SeriesInstanceUID = uid
        image.save_as(folder / f"Surname {path.stem}")


@pytest.fixture(scope="module")
def exam(originals, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exam") / "Surname Zoë 19610203"
    copy_series(originals[:9], folder / "a", 5, "DTI Surname")
    copy_series(originals[:12], folder / "b" / "deeper", 11, "DTI repeat")
    copy_series(originals[:1], folder / "c", 12, "reference")
    return folder


def test_several_diffusion_series_are_refused_with_their_list(exam):
    with pytest.raises(InputError, match=r'5 \("DTI Surname", 9 volumes\), 11 \("DTI repeat", 12'):
        read(exam)


@pytest.mark.parametrize(("series", "volumes"), [("5", 9), ("dti repeat", 12)])
def test_a_series_is_chosen_by_number_or_description(exam, series, volumes):
    assert len(read(exam, series=series)[0].gradients) == volumes


def test_a_series_that_is_not_there_is_refused(exam):
    with pytest.raises(InputError, match="no diffusion series '7', only: 5"):
        read(exam, series="7")


def test_no_check_holds_a_name_a_birth_date_or_a_path(exam):
    said = " ".join(check.message for check in read(exam, series="5")[1].values())
    assert "DICOM series 5" in said
    assert not any(secret in said for secret in ("Surname", "Given", "1961", str(exam.parent)))


def test_the_one_3d_series_in_a_folder_is_read_as_an_image(exam):
    b0 = read(exam, series="5")[0].mean_b0()
    np.testing.assert_array_equal(image_of(open_anatomy(exam))[0].data, b0.data)


def test_the_sources_are_the_files_in_the_folder(exam):
    assert len(scan_sources(ScanFiles(exam, series="5"))) == 9 + 12 + 1


def cut_short(originals, folder, size):
    for path in originals[:10]:
        shutil.copyfile(path, folder / path.name)
    (folder / originals[4].name).write_bytes(originals[4].read_bytes()[:size])
    return folder


def test_an_image_cut_in_its_pixels_is_refused_by_name(originals, tmp_path):
    with pytest.raises(InputError, match=f"not large enough.*{originals[4].name}"):
        read(cut_short(originals, tmp_path, 200_000))


def test_an_image_cut_in_its_header_is_a_warning(originals, tmp_path):
    assert read(cut_short(originals, tmp_path, 1000))[1]["dicom_incomplete"].severity == "warning"


def test_a_folder_without_dicom_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("nothing")
    with pytest.raises(InputError, match="holds no DICOM images"):
        read(tmp_path)
