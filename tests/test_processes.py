"""Worker processes save time, change no result, and leave nothing behind."""

import os
import pickle
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from itertools import count, islice
from operator import call

import joblib
import matplotlib
import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile

import oriattach as oa
from oriattach.io.reading import open_movie
from oriattach.study import warm_up
from oriattach.study.processes import POOL
from oriattach.study.scan import stretches
from oriattach.study.workers import threads


@pytest.fixture(scope="module")
def movie():
    return oa.simulate_movie(n_events=8, n_frames=32, kinds=["rod"], rng=0)


@pytest.fixture(scope="module")
def serial(movie):
    return oa.analyze(movie.movie, jobs=1, n_resamples=19)


@pytest.fixture(scope="module")
def pool():
    yield POOL
    POOL.stop()


@pytest.fixture
def sent(pool, monkeypatch):
    """One ready worker, for a movie of any size. The list has the future of each task that it gets."""
    pool.start(1, int)
    pool.started.result()
    futures, submit = [], pool._executor.submit

    def recorded(function, *task):
        future = submit(function, *task)
        futures.extend([future] * len(task))
        return future

    monkeypatch.setattr(warm_up, "_WORTH_PIXELS", 0)
    monkeypatch.setattr(pool._executor, "submit", recorded)
    return futures


def did_all(sent):
    return bool(sent) and all(future.result() for future in sent)


def assert_same(study, serial):
    for name in ("events", "tracks"):
        pd.testing.assert_frame_equal(
            *(getattr(s, name).drop(columns="movie") for s in (study, serial)), check_exact=True
        )
    assert study.groups == serial.groups


@pytest.mark.parametrize("kind", ["file", "array", "list", "masks"])
def test_the_study_is_the_serial_one(kind, movie, serial, sent, tmp_path):
    tifffile.imwrite(path := tmp_path / "movie.tif", movie.movie)
    given = {"movie": {"file": path, "list": list(movie.movie)}.get(kind, movie.movie), "n_resamples": 19}
    if kind == "masks":
        serial = oa.analyze(**(given := given | {"masks": movie.labels}), jobs=1)
    assert_same(oa.analyze(**given, jobs=2), serial)
    assert did_all(sent)


def test_the_figures_are_the_serial_ones(serial, sent, tmp_path, monkeypatch):
    monkeypatch.setitem(matplotlib.rcParams, "savefig.facecolor", "ivory")  # which a worker must be told
    serial.save(tmp_path / "helped")
    assert did_all(sent)
    monkeypatch.setattr(POOL, "resume", lambda: 0)
    serial.save(tmp_path / "alone")
    for file in (tmp_path / "alone" / "figures").iterdir():
        assert file.read_bytes() == (tmp_path / "helped" / "figures" / file.name).read_bytes(), file.name


def test_a_task_carries_only_its_own_frames():
    frames = np.random.default_rng(0).integers(255, size=(100, 40, 50), dtype=np.uint8)
    sent = pickle.dumps(open_movie(frames)._only(range(20, 24)))
    assert len(sent) < 0.06 * frames.nbytes
    assert np.array_equal(list(pickle.loads(sent).frames(20, 24)), frames[20:24])


@pytest.mark.parametrize("processes", [False, True])
def test_the_map_is_lazy_ordered_and_bounded(sent, processes):
    numbers = count()
    with threads(2, processes=processes) as mapper:
        squares = mapper(np.square, numbers)
        assert next(numbers) == 0
        assert list(islice(squares, 200)) == [n * n for n in range(1, 201)]
    assert next(numbers) <= 201 + 6


def test_warnings_and_errors_reach_the_caller(sent):
    with pytest.warns(UserWarning, match="from afar"):
        POOL.run(partial(warnings.warn, "from afar"))
    assert did_all(sent)
    with threads(2, processes=True) as mapper, pytest.raises(ValueError, match="'first'"):
        list(mapper(int, ["1", "first", "2", "second", "third"]))


def test_what_cannot_be_pickled_is_done_by_the_caller(sent):
    assert POOL.run(lambda: os.getpid()) == os.getpid()
    assert POOL.run(partial(memoryview, b"a result")) == b"a result"
    assert POOL.run(os.getpid) != os.getpid()


def test_the_users_own_joblib_still_works(sent):
    worker = POOL.run(os.getpid)
    assert joblib.Parallel(2)(joblib.delayed(abs)(n) for n in (-1, -2)) == [1, 2]
    assert POOL.run(os.getpid) == worker != os.getpid()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_does_not_use_its_parents_workers(sent):
    worker = POOL.run(os.getpid)
    if not (child := os.fork()):
        os._exit(POOL.run(os.getpid) != os.getpid())
    assert os.waitpid(child, 0)[1] == 0
    assert POOL.run(os.getpid) == worker != os.getpid()


def test_a_worker_dies_in_the_middle_of_a_run(movie, serial, sent, monkeypatch):
    submit = POOL._executor.submit
    monkeypatch.setattr(POOL._executor, "submit", lambda *task: submit(*((os._exit, 1) if sent else task)))
    assert_same(oa.analyze(movie.movie, jobs=2, n_resamples=19), serial)
    assert sent[-1].exception() and not POOL.resume()
    POOL.start(1, int)
    assert POOL.started.result() == 0 and POOL.run(os.getpid) != os.getpid()


def test_a_system_without_processes_costs_nothing(movie, serial, monkeypatch):
    def refuse(*_, **__):
        raise OSError(38, "Function not implemented")

    POOL.stop()
    monkeypatch.setattr(warm_up, "_WORTH_PIXELS", 0)
    monkeypatch.setattr("joblib.externals.loky.ProcessPoolExecutor", refuse)
    assert_same(oa.analyze(movie.movie, jobs=2, n_resamples=19), serial)


def test_a_small_job_starts_no_process(movie, serial):
    POOL.stop()
    assert_same(oa.analyze(movie.movie, jobs=2, n_resamples=19), serial)
    assert not POOL.resume()


def test_an_interrupt_ends_the_workers(sent):
    worker = POOL.run(os.getpid)
    with pytest.raises(KeyboardInterrupt), threads(2, processes=True) as mapper:
        for _ in mapper(call, [os.getpid] * 20):
            raise KeyboardInterrupt
    assert not psutil.pid_exists(worker)


SCRIPT = """
import os, sys, time
from oriattach.study.processes import POOL
POOL.start(1, int)
POOL.started.result()
print(POOL.run(os.getpid), flush=True)
POOL._executor.submit(time.sleep, 600)
sys.stdin.readline()
"""


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.skipif(os.name != "posix", reason="it needs process groups")
@pytest.mark.parametrize("end", ["exit", "Ctrl-C", "kill"])
def test_a_script_needs_no_guard_and_leaves_no_process(end, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    interruptible = "import signal, runpy, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    command = [sys.executable, "-c", f"{interruptible}runpy.run_path(sys.argv[1], run_name='__main__')", script]
    with subprocess.Popen(command, **pipes, text=True, start_new_session=True) as parent:
        worker, children = int(parent.stdout.readline()), psutil.Process(parent.pid).children(recursive=True)
        assert worker in [child.pid for child in children]
        if end == "Ctrl-C":
            os.killpg(parent.pid, signal.SIGINT)
        elif end == "kill":
            parent.kill()
        printed, errors = parent.communicate(timeout=120)
    assert not printed and errors.count("Traceback") == (end == "Ctrl-C") and (end != "exit" or not errors)
    for _ in range(600):
        if not any(map(running, children)):
            return
        time.sleep(0.1)
    pytest.fail("a process outlived the script")


@pytest.mark.parametrize("shape", [(64, 64), (2048, 2048), (8192, 8192)])
def test_stretches_hold_each_frame_once(shape):
    for length in [*range(70), 600, 1001]:
        parts = list(stretches(range(7, 7 + length), shape))
        assert [frame for part in parts for frame in part] == list(range(7, 7 + length))
        assert all(1 <= len(part) <= 32 for part in parts)
