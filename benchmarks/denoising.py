"""Whether a scan's residuals alone show that MRtrix3's dwidenoise was run on it.

python -m benchmarks.denoising DWI...

Each scan is a NIfTI file with its .bval and .bvec beside it.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

from reportgen.io.gradients.table import find_fsl_files
from reportgen.io.scan import ScanFiles, read_scan
from reportgen.models.tensor.fit import fit_tensors
from reportgen.models.tensor.noise_structure import measure_structure
from reportgen.preprocess.brain_mask import brain_mask


def verdict(files: ScanFiles) -> str:
    scan = read_scan(files)[0]
    structure = measure_structure(fit_tensors(scan, brain_mask(scan)))
    if structure.flatness is None:
        return "too few volumes to tell"
    return (
        f"flatness {structure.flatness:.2f}, {'warned' if structure.looks_denoised else 'passed'}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dwi", type=Path, nargs="+")
    for dwi in parser.parse_args().dwi:
        with tempfile.TemporaryDirectory() as folder:
            clean = Path(folder) / "dwi.nii"
            subprocess.run(["dwidenoise", "-quiet", dwi, clean], check=True)
            after = verdict(ScanFiles(clean, *find_fsl_files(dwi)))
        print(f"{dwi}: as it came, {verdict(ScanFiles(dwi))}; denoised, {after}")


if __name__ == "__main__":
    main()
