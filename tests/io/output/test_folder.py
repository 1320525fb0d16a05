import errno
import os
import subprocess
import sys
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reportgen.core.errors import InputError, OutputError
from reportgen.io.output.folder import file_stem, staged_output

NAMES = {
    "old": ["results.json", "report.pdf", "figures/a.png", "figures/only-old.png"],
    "new": ["results.json", "report.pdf", "figures/a.png", "maps/only-new.nii"],
}
MINE = {"notes.txt": "mine", "figures/mine.png": "mine"}


def write(folder, version):
    with staged_output(folder, "patient") as staged:
        for name in NAMES[version]:
            (staged / name).parent.mkdir(exist_ok=True)
            (staged / name).write_text(version)


def visible(folder):
    paths = (p for p in folder.rglob("*") if ".reportgen" not in p.parts and p.is_file())
    return {str(path.relative_to(folder)): path.read_text() for path in paths}


def whole(version):
    return dict.fromkeys(NAMES[version], version) | MINE


def used_folder(folder):
    write(folder, "old")
    for name, text in MINE.items():
        (folder / name).write_text(text)
    return folder


def test_a_new_result_replaces_the_old_and_spares_other_files(tmp_path):
    write(used_folder(tmp_path), "new")
    assert visible(tmp_path) == whole("new")
    assert not any(path.is_symlink() for path in tmp_path.rglob("*"))
    assert sorted(path.name for path in (tmp_path / ".reportgen").iterdir()) == [
        "files.json",
        "lock",
    ]


def test_a_file_of_someone_elses_in_the_way_is_kept(tmp_path):
    (tmp_path / "report.pdf").write_text("mine")
    write(tmp_path, "new")
    assert visible(tmp_path)["kept-1-report.pdf"] == "mine"


FAULTS = """
import errno, os, signal, sys
from pathlib import Path
from reportgen.core.errors import ReportgenError
from tests.io.output.test_folder import used_folder, write

root, fault = Path(sys.argv[1]), sys.argv[2]
os.fsync = lambda file: None  # it only takes time here
for moment in range(1000):
    folder = used_folder(root / str(moment))
    if os.fork() == 0:
        seen = []

        def hook(event, arguments):
            if event == "open" or event.startswith(("os.", "shutil.")) and event != "os.kill":
                seen.append(event)
                if fault == "kill" and len(seen) > moment:
                    os.kill(os.getpid(), signal.SIGKILL)
                if len(seen) > moment and event in ("open", "os.mkdir", "os.link", "os.symlink"):
                    raise OSError(errno.ENOSPC, "No space left on device")

        sys.addaudithook(hook)
        try:
            write(folder, "new")
        except ReportgenError:
            os._exit(1)
        os._exit(0 if len(seen) <= moment else 1)
    if os.wait()[1] == 0:
        break
"""


@pytest.mark.parametrize("fault", ["kill", "full disk"])
def test_a_fault_at_any_system_call_leaves_the_old_result_or_the_new(
    fault, tmp_path, pytestconfig, monkeypatch
):
    monkeypatch.setattr(os, "fsync", lambda file: None)
    done = subprocess.run(
        [sys.executable, "-c", FAULTS, tmp_path, fault],
        cwd=pytestconfig.rootpath,
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    states = [visible(folder) for folder in tmp_path.iterdir()]
    assert states.count(whole("old")) > 10
    assert states.count(whole("new")) > 10
    assert states.count(whole("old")) + states.count(whole("new")) == len(states)
    for folder in tmp_path.iterdir():
        write(folder, "old")
        assert visible(folder) == whole("old")
        assert not list(folder.glob(".reportgen/run-*"))


def test_a_full_disk_is_a_plain_error(tmp_path):
    with (
        pytest.raises(OutputError, match="No space"),
        staged_output(used_folder(tmp_path), "patient"),
    ):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert visible(tmp_path) == whole("old")


def test_runs_into_one_folder_at_once_leave_one_whole_result(tmp_path):
    used_folder(tmp_path)
    runs = [threading.Thread(target=write, args=(tmp_path, v)) for v in ("old", "new") * 8]
    for run in runs:
        run.start()
    for run in runs:
        run.join()
    assert visible(tmp_path) in (whole("old"), whole("new"))


def test_a_file_system_without_links_still_gets_the_result(tmp_path, monkeypatch, caplog):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "symlink", refuse)
    write(used_folder(tmp_path), "new")
    assert visible(tmp_path) == whole("new")
    assert "one by one" in caplog.text


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="cannot be written"):
        write(tmp_path / "out", "new")


@given(st.text(min_size=1), st.text(min_size=1))
def test_names_give_distinct_stems_that_stay_in_the_folder(first, second):
    assert not set(file_stem(first)) & set("/\\. \0")
    assert (file_stem(first) == file_stem(second)) == (first == second)


def test_a_result_that_the_user_has_edited_is_kept(tmp_path):
    (used_folder(tmp_path) / "figures/only-old.png").write_text("edited")
    (tmp_path / "report.pdf").write_text("annotated")
    write(tmp_path, "new")
    kept = {"figures/only-old.png": "edited", "kept-1-report.pdf": "annotated"}
    assert visible(tmp_path) == whole("new") | kept


def test_one_kind_of_result_does_not_replace_another(tmp_path):
    with (
        pytest.raises(InputError, match="result of a patient"),
        staged_output(used_folder(tmp_path), "cohort"),
    ):
        pass
