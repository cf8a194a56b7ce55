"""A change of a folder happens whole or not at all, wherever it is cut short."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest

import oriattach as oa
from oriattach.study import folder as study_folder
from oriattach.study.staging import settled, staged

MINE = {"notes.txt": "mine", "figures/paper/stale.svg": "mine"}
OLD = {"last": "old", "table": "old", "figures/both.svg": "old", "figures/stale.svg": "old"}
NEW = {"last": "new", "table": "new", "figures/both.svg": "new", "figures/fresh.svg": "new"}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def contents(folder):
    with settled(folder):
        paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
        return {path.as_posix(): (folder / path).read_text() for path in paths if not path.parts[0].startswith(".")}


def change(folder):
    with staged(folder, last="last", owned=lambda: OLD.keys() | NEW.keys()) as new:
        fill(new, NEW)


class Killed(BaseException):
    pass


def cut_short(action, step, fault=Killed):
    """Raise `fault` just after the `step`th change on disk. After `Killed`, as in a dead process, no change follows."""
    steps = count(1)
    dead = False

    def counted(real):
        def call(*arguments, **options):
            nonlocal dead
            if dead:
                raise Killed
            real(*arguments, **options)
            if next(steps) == step:
                dead = fault is Killed
                raise fault

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "mkdir", "rmdir", "unlink"):
            patch.setattr(os, name, counted(getattr(os, name)))
        patch.setattr(os, "fsync", counted(lambda _: None))
        try:
            action()
        except (Killed, KeyboardInterrupt, oa.InputError):
            return True
    return next(steps) > step


@pytest.mark.parametrize("fault", [Killed, KeyboardInterrupt, OSError(28, "No space left on device")])
@pytest.mark.parametrize("before", [OLD | MINE, {}], ids=["over an old one", "new"])
def test_a_change_cut_short_at_any_step(tmp_path, before, fault):
    after, seen = NEW | (MINE if before else {}), []
    for step in count(1):
        folder = fill(tmp_path / str(step) / "study", before)
        if not cut_short(lambda folder=folder: change(folder), step, fault):
            break
        if (folder / "last").exists():  # for a reader that knows nothing of plans
            assert {(folder / name).read_text() for name in ("last", "table", "figures/both.svg")} in ({"old"}, {"new"})
        seen.append(contents(folder))
        assert seen[-1] in (before, after) and folder.exists() == bool(seen[-1])
        change(folder)
        assert contents(folder) == after and not list(folder.parent.rglob(".*"))
    assert before in seen and after in seen


def stranded(folder):
    """A folder whose change was killed after its first rename."""
    for step in count(1):
        shutil.rmtree(folder, ignore_errors=True)
        fill(folder, OLD | MINE)
        assert cut_short(lambda: change(folder), step)
        if not (folder / "last").exists():
            return folder


@pytest.mark.parametrize("fault", [Killed, OSError(13, "open in another program")])
def test_a_recovery_cut_short_at_any_step(tmp_path, fault):
    start = stranded(tmp_path / "start")
    for step in count(1):
        folder = Path(shutil.copytree(start, tmp_path / str(step)))
        was_cut = cut_short(lambda folder=folder: contents(folder), step, fault)
        assert contents(folder) == NEW | MINE
        if not was_cut:
            break
    assert step > len(NEW)


def test_an_edit_after_a_crash_is_kept(tmp_path):
    folder = fill(stranded(tmp_path / "study"), {"table": "edited"})
    with pytest.warns(UserWarning, match="table.kept-1"):
        assert contents(folder) == NEW | MINE | {"table.kept-1": "edited"}


@pytest.mark.parametrize("before", [OLD, {}])
def test_files_are_synced_before_the_first_rename_and_folders_after_the_last(tmp_path, monkeypatch, before):
    folder, log = fill(tmp_path / "study", before), []
    monkeypatch.setattr(os, "fsync", lambda handle: log.append(os.fstat(handle).st_ino))
    monkeypatch.setattr(os, "replace", lambda *paths, real=os.replace: log.append("rename") or real(*paths))
    change(folder)
    assert {(folder / name).stat().st_ino for name in NEW} <= set(log[: log.index("rename")])
    changed = [folder, folder / "figures"] if before else [tmp_path]
    assert {path.stat().st_ino for path in changed} <= set(log[len(log) - log[::-1].index("rename") :])


def test_threads_and_processes_share_a_new_folder(tmp_path):
    script = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from oriattach.study.staging import staged

def write(number):
    with staged(Path(str(number // 3))) as new:
        (new / f"{sys.argv[1]}-{number % 3}").write_text("whole")

input()
list(ThreadPoolExecutor(3).map(write, range(30)))
"""
    writers = [subprocess.Popen([sys.executable, "-c", script, w], cwd=tmp_path, stdin=subprocess.PIPE) for w in "abc"]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda writer: writer.communicate(b"\n"), writers))
    assert [writer.returncode for writer in writers] == [0, 0, 0]
    expected = {f"{writer}-{number}": "whole" for writer in "abc" for number in range(3)}
    assert [contents(folder) for folder in tmp_path.iterdir()] == [expected] * 10


def test_a_study_opens_after_a_kill_at_any_step_of_its_save(tmp_path, monkeypatch):
    old = Path(__file__).with_name("study_format_1")
    study = oa.Study.load(old)
    study.events["remark"], study.settings = "new", study.settings | {"seed": 7}
    monkeypatch.setattr(study_folder, "write_report", lambda *given: given[-1]() or [])  # the tables alone
    study.save(tmp_path / "new")
    monkeypatch.setattr(study_folder, "write_archive", lambda _, path: shutil.copy(tmp_path / "new/record.npz", path))
    seen = set()
    for step in count(1):
        folder = Path(shutil.copytree(old, tmp_path / str(step)))
        if not cut_short(lambda folder=folder: study.save(folder, overwrite=True), step):
            break
        loaded = oa.Study.load(folder)
        seed = json.loads((folder / "results.json").read_text(encoding="utf-8"))["seed"]
        seen.add(("remark" in loaded.events, loaded.settings["seed"] == 7, seed == 7))
    assert seen == {(False, False, False), (True, True, True)}
