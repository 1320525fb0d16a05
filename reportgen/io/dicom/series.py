"""DICOM folders, through dcm2niix.

A folder's name, its files' names and its series descriptions may name the patient, so no check
holds any of them.
"""

import json
import re
import subprocess
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import dcm2niix
import numpy as np

from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.io.files import counted
from reportgen.io.gradients.table import MIN_DIRECTIONS, GradientTable, read_fsl_table
from reportgen.io.images.header import StoredImage
from reportgen.io.images.nifti import open_nifti

_NO_DICOM_FOUND = 2
_PHASE_KEYS = "PhaseEncodingDirection", "PhaseEncodingAxis", "TotalReadoutTime"
_ADVICE = "Export the series again, or convert it yourself and give the NIfTI file."

# What dcm2niix prints when it goes on with a series that it could not read in full.
_DAMAGE = re.compile(
    r"missing images|interslice distance varies|not large enough|incomplete|corrupt|"
    r"instance number .* not sequential|unable to determine slice direction|"
    r"unable to determine spatial orientation|number of slices not specified",
    re.IGNORECASE,
)


class DicomError(InputError):
    """A DICOM folder that cannot be used.

    Its message has the names of folders and series, which may name the patient.
    """

    public = "A DICOM folder could not be used. The command's log says why."


@dataclass(frozen=True)
class _Series:
    """``key`` is the series number, with a suffix where dcm2niix split one series into several."""

    key: str
    description: str
    image: StoredImage
    table: GradientTable | None

    @property
    def is_diffusion(self) -> bool:
        if self.table is None:
            return False
        return bool(np.count_nonzero(self.table.vectors.any(axis=1)) >= MIN_DIRECTIONS)

    def __str__(self) -> str:
        return f'{self.key} ("{self.description}", {counted(self.image.volumes, "volume")})'


def dicom_files(folder: Path) -> list[Path]:
    """Every file in a folder and its subfolders, sorted, whether it is DICOM or not."""
    return sorted(path for path in folder.rglob("*") if path.is_file())


def open_dicom(folder: Path, diffusion: bool | None, series: str | None = None) -> StoredImage:
    """The folder's one diffusion series, or its one 3D image, unless ``series`` chooses.

    With ``diffusion`` None, a series of any kind will do.
    """
    with tempfile.TemporaryDirectory(prefix="reportgen-") as scratch:
        damaged = _convert(folder, Path(scratch))
        found, refused = [], []
        for path in sorted(Path(scratch).glob("*.nii"), key=lambda p: (len(p.name), p.name)):
            try:
                found.append(_series(path))
            except InputError as error:  # Localisers and screenshots are no reason to stop.
                refused.append(error.problem.replace(path.name, f"series {path.stem}"))
        chosen = _choose(folder, found, refused, diffusion, series)
        data = chosen.image.load()
    name = f"DICOM series {chosen.key}"
    checks = [Check("dicom", "note", f"{name} was converted with dcm2niix {dcm2niix.__version__}.")]
    if damaged:
        message = (
            "dcm2niix found missing, unevenly spaced or damaged images in the DICOM folder. "
            f"Make sure that series {chosen.key} ({chosen.image.size_text}) is complete."
        )
        checks.append(Check("dicom_incomplete", "warning", message))
    table = chosen.table and replace(chosen.table, bval_name=name, vector_name=name)
    return replace(
        chosen.image,
        name=name,
        load=lambda: data,
        sources=dicom_files(folder),
        checks=checks + chosen.image.checks,
        table=(lambda: table) if table else None,
    )


def _convert(folder: Path, scratch: Path) -> bool:
    """Write each series to ``scratch``, and say whether any looked damaged."""
    # -g i: ignore the user's saved defaults. -ba y: leave personal details out of the sidecar.
    options = ["-g", "i", "-z", "n", "-b", "y", "-ba", "y", "-d", "9", "-f", "%s"]
    command = [dcm2niix.bin, *options, "-o", str(scratch), str(folder.resolve())]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode == _NO_DICOM_FOUND:
        raise DicomError(
            f"The folder {folder} holds no DICOM images.",
            "Give the folder that the scanner exported, or an image file.",
        )
    said = (done.stdout + done.stderr).replace(command[-1], "")
    if not any(scratch.glob("*.nii")):
        cause = re.search(r"Error: *(.*)", said) or re.search(r"Warning: *(.*)", said)
        raise DicomError(
            f"The DICOM images in {folder} cannot be converted: "
            f"{cause[1].strip() if cause else f'dcm2niix ended with code {done.returncode}'}.",
            _ADVICE,
        )
    return done.returncode != 0 or bool(_DAMAGE.search(said))


def _series(path: Path) -> _Series:
    image = open_nifti(path)
    bval, bvec, sidecar = (path.with_suffix(end) for end in (".bval", ".bvec", ".json"))
    table = read_fsl_table(bval, bvec, image.voxel_to_world) if bvec.exists() else None
    text = sidecar.read_text("utf-8", "replace") if sidecar.exists() else "{}"
    keys = json.loads(text, strict=False)
    image = replace(image, sidecar={key: keys[key] for key in _PHASE_KEYS if key in keys})
    return _Series(path.stem, keys.get("SeriesDescription", ""), image, table)


def _choose(
    folder: Path,
    found: list[_Series],
    refused: list[str],
    diffusion: bool | None,
    wanted: str | None,
) -> _Series:
    kind = "diffusion series" if diffusion else "3D series"
    kind = "series" if diffusion is None else kind
    fitting = [
        s
        for s in found
        if diffusion is None or (s.is_diffusion if diffusion else s.image.volumes == 1)
    ]
    if not fitting:
        held = "; ".join([*map(str, found), *refused])
        raise DicomError(f"The folder {folder} holds no {kind}. It holds: {held}", _ADVICE)
    chosen = fitting
    if wanted is not None:
        text = wanted.strip().casefold()
        chosen = [s for s in fitting if text in (s.key.casefold(), s.description.casefold())]
    if len(chosen) == 1:
        return chosen[0]
    problem = f"holds {len(chosen)} {kind}" if chosen else f"has no {kind} {wanted!r}, only"
    raise DicomError(
        f"The folder {folder} {problem}: {', '.join(map(str, chosen or fitting))}.",
        f'Choose one by its number, as in [scan] series = "{(chosen or fitting)[0].key}".'
        if diffusion
        else "Put the one that is meant in a folder of its own.",
    )
