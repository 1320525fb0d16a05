"""The MNI152 template (ICBM 2009a, symmetric; Fonov et al. 2011) that comes with nilearn."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import nibabel
import numpy as np

from reportgen.core.errors import ReportgenError
from reportgen.core.volume import Volume


def read_template(image: Literal["t1", "gm", "wm"]) -> Volume:
    """The T1 of the brain, or the share of grey or white matter: 0 to 1 on a 1 mm grid."""
    stored = _stored(image)
    return stored.with_data(stored.data / np.float32(stored.data.max()))


@cache
def _stored(image: str) -> Volume:
    name = f"mni_icbm152_{image}_tal_nlin_sym_09a_converted.nii.gz"
    package = find_spec("nilearn")  # importing it would take seconds
    path = Path(package.origin or "").parent / "datasets" / "data" / name if package else None
    if path is None or not path.is_file():
        raise ReportgenError(f"The template {name} was not found.", "Reinstall nilearn.")
    nifti = nibabel.load(path)
    return Volume(np.ascontiguousarray(nifti.dataobj.get_unscaled()), nifti.affine)
