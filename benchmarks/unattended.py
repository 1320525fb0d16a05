"""Memory over twenty cases in a row, and the output folder after ten kills.

python -m benchmarks.unattended CASE.toml
"""

import gc
import hashlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import reportgen

QUICK = {"tracking": {"models": ["tensor"], "seeds": 200}, "bootstrap": {"replicates": 16}}


def memory(case: Path, out: Path) -> None:
    """In one process, through the API. ``batch`` gives each case a process of its own."""
    sizes = []
    for _ in range(20):
        reportgen.run(case, out, settings=QUICK, sections=[], formats=["pdf"])
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    print("resident MB after each case:", *(f"{size:.0f}" for size in sizes))
    print(f"last five over cases 3 to 7: {np.median(sizes[-5:]) / np.median(sizes[2:7]):.3f}")


def kills(case: Path, out: Path) -> None:
    def start(seed: int) -> subprocess.Popen:
        words = f"--seed {seed} --only margins --format json --replicates 16".split()
        command = [sys.executable, "-m", "reportgen", "run", case, "-o", out, *words]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def contents() -> dict[str, str]:
        files = {
            str(p.relative_to(out)): p.read_bytes() for p in out.glob("[!.]*/*") if p.is_file()
        }
        files["results"] = (out / "results.json").read_bytes().partition(b'"provenance"')[0]
        return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}

    whole = []
    for seed in (1, 0):
        begun = time.perf_counter()
        start(seed).wait()
        seconds = time.perf_counter() - begun
        whole.append(contents())
    found = []
    for share in np.linspace(0.55, 1.1, 10):
        process = start(1)
        time.sleep(share * seconds)
        process.kill()
        process.wait()
        found.append(("new", "old")[whole.index(contents())] if contents() in whole else "MIXED")
    print("after each kill:", *found)


if __name__ == "__main__":
    for benchmark in (memory, kills):
        with tempfile.TemporaryDirectory() as folder:
            benchmark(Path(sys.argv[1]), Path(folder))
