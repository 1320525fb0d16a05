"""Images in any format, and writing NIfTI."""

import gzip
from pathlib import Path

import nibabel as nib
import numpy as np

from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.volume import Volume
from reportgen.io.dicom.series import open_dicom
from reportgen.io.files import counted, extension, listed, reading, require_file
from reportgen.io.images.header import StoredImage
from reportgen.io.images.mif import open_mif
from reportgen.io.images.nifti import open_mgh, open_nifti
from reportgen.io.images.nrrd import open_nrrd

_OPENERS = {
    ".nii": open_nifti,
    ".nii.gz": open_nifti,
    ".nrrd": open_nrrd,
    ".nhdr": open_nrrd,
    ".mif": open_mif,
    ".mif.gz": open_mif,
    ".mih": open_mif,
    ".mgz": open_mgh,
    ".mgh": open_mgh,
}


def is_folder(path: Path) -> bool:
    """Whether a path is a folder. One that cannot be examined raises ``InputError``."""
    with reading(path, "a file or folder"):
        return path.is_dir()


def open_image(path: Path) -> StoredImage:
    """The header of an image file."""
    require_file(path)
    if opener := _OPENERS.get(extension(path)):
        return opener(path)
    raise InputError(
        f"{path.name} is not in a known image format.",
        f"The formats are {listed(_OPENERS, len(_OPENERS))}. For DICOM, give the whole folder.",
    )


def open_anatomy(path: Path) -> StoredImage:
    """An anatomical image, from an image file or a DICOM folder."""
    return open_dicom(path, diffusion=False) if is_folder(path) else open_image(path)


def image_of(image: StoredImage) -> tuple[Volume, list[Check]]:
    """A 3D image, such as a T1, as finite float32 in canonical order."""
    if image.volumes > 1:
        raise InputError(f"{image.name} has {image.volumes} volumes, but a 3D image is needed.")
    stored = image.read()
    with np.errstate(over="ignore"):
        data = np.array(stored.data[..., 0], np.float32, order="C")
    checks = list(image.checks)
    if count := int(np.count_nonzero(missing := ~np.isfinite(data))):
        data[missing] = 0
        message = f"{image.name} has no number in {counted(count, 'voxel')}; zero was used."
        checks.append(Check("image_values", "note", message))
    if data.min() == data.max():
        raise InputError(f"{image.name} is blank: every voxel is {data.min():g}.")
    return stored.with_data(data), checks


def write_nifti(volume: Volume, path: Path) -> None:
    """Write ``.nii`` or ``.nii.gz``. The same volume always gives the same bytes."""
    data = volume.data.astype(np.uint8) if volume.data.dtype == bool else volume.data
    image = nib.Nifti1Image(data, volume.voxel_to_world, dtype=data.dtype)
    image.set_qform(volume.voxel_to_world, "scanner")
    image.set_sform(volume.voxel_to_world, "scanner")
    image.header.set_xyzt_units("mm")
    content = image.to_bytes()
    zipped = extension(path).endswith(".gz")
    path.write_bytes(gzip.compress(content, compresslevel=1, mtime=0) if zipped else content)
