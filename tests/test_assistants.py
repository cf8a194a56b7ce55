"""Assistant processes save time, change no result, and leave nothing behind."""

import os
import pickle
import subprocess
import sys
from operator import call

import matplotlib
import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile

import oriattach as oa
from oriattach.io.reading import open_movie
from oriattach.study import assistants, starting
from oriattach.study.scan import stretches


@pytest.fixture(scope="module")
def movie():
    return oa.simulate_movie(n_events=8, n_frames=32, kinds=["rod"], rng=0)


@pytest.fixture(scope="module")
def serial(movie):
    return oa.analyze(movie.movie, jobs=1, n_resamples=19)


@pytest.fixture(scope="module")
def staff():
    yield
    assistants.dismiss()


@pytest.fixture
def helped(staff, monkeypatch):
    """One ready assistant, for a movie of any size. The list says of each task that it got whether it did it."""
    for wait in assistants.hire(1, int):
        wait.join()
    done, attempt = [], assistants.Assistant.attempt

    def counted(self, *task):
        result = attempt(self, *task)
        done.append(result is not assistants._FAILED)
        return result

    monkeypatch.setattr(starting, "_WORTH_PIXELS", 0)
    monkeypatch.setattr(assistants.Assistant, "attempt", counted)
    return done


def assert_same(study, serial):
    for name in ("events", "tracks"):
        pd.testing.assert_frame_equal(
            *(getattr(s, name).drop(columns="movie") for s in (study, serial)), check_exact=True
        )
    assert study.groups == serial.groups


@pytest.mark.parametrize("kind", ["file", "array", "list", "masks"])
def test_the_study_is_the_serial_one(kind, movie, serial, helped, tmp_path):
    tifffile.imwrite(path := tmp_path / "movie.tif", movie.movie)
    given = {"movie": {"file": path, "list": list(movie.movie)}.get(kind, movie.movie), "n_resamples": 19}
    if kind == "masks":
        serial = oa.analyze(**(given := given | {"masks": movie.labels}), jobs=1)
    assert_same(oa.analyze(**given, jobs=2), serial)
    assert helped and all(helped)


def test_the_figures_are_the_serial_ones(serial, helped, tmp_path, monkeypatch):
    monkeypatch.setitem(matplotlib.rcParams, "savefig.facecolor", "ivory")  # which an assistant must be told
    serial.save(tmp_path / "helped")
    assert helped and all(helped)
    monkeypatch.setattr(assistants, "_idle", [])
    serial.save(tmp_path / "alone")
    for file in (tmp_path / "alone" / "figures").iterdir():
        assert file.read_bytes() == (tmp_path / "helped" / "figures" / file.name).read_bytes(), file.name


def test_a_task_carries_only_its_own_frames():
    frames = np.random.default_rng(0).integers(255, size=(100, 40, 50), dtype=np.uint8)
    sent = pickle.dumps(open_movie(frames)._only(range(20, 24)))
    assert len(sent) < 0.06 * frames.nbytes
    assert np.array_equal(list(pickle.loads(sent).frames(20, 24)), frames[20:24])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_does_not_use_its_parents_assistant(helped):
    other = assistants.delegate(call, os.getpid)
    if not (child := os.fork()):
        os._exit(assistants.delegate(call, os.getpid) != os.getpid())
    assert os.waitpid(child, 0)[1] == 0
    assert assistants.delegate(call, os.getpid) == other != os.getpid()


def test_an_assistant_dies_in_the_middle_of_a_run(movie, serial, helped, monkeypatch):
    attempt = assistants.Assistant.attempt
    monkeypatch.setattr(
        assistants.Assistant, "attempt", lambda self, *task: attempt(self, *((os._exit, 1) if helped else task))
    )
    assert_same(oa.analyze(movie.movie, jobs=2, n_resamples=19), serial)
    assert helped == [True, False] and not assistants.ready()


def test_a_python_that_cannot_start_costs_nothing(movie, serial, monkeypatch, tmp_path):
    assistants.dismiss()
    monkeypatch.setattr(starting, "_WORTH_PIXELS", 0)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    assert_same(oa.analyze(movie.movie, jobs=2, n_resamples=19), serial)


def test_an_assistant_ends_when_its_parent_is_killed():
    script = "import os; from operator import call; from oriattach.study.assistants import *; "
    script += "hire(1, int)[0].join(); print(delegate(call, os.getpid), flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        other = psutil.Process(int(parent.stdout.readline()))
        assert other.ppid() == parent.pid
        parent.kill()
    for _ in range(300):
        if not psutil.wait_procs([other], 0.1)[1] or other.status() == psutil.STATUS_ZOMBIE:
            return
    pytest.fail("the assistant outlived its parent")


@pytest.mark.parametrize("shape", [(64, 64), (2048, 2048), (8192, 8192)])
def test_stretches_hold_each_frame_once(shape):
    for count in [*range(70), 600, 1001]:
        parts = list(stretches(range(7, 7 + count), shape))
        assert [frame for part in parts for frame in part] == list(range(7, 7 + count))
        assert all(1 <= len(part) <= 32 for part in parts)
