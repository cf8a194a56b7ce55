"""The command, as a user runs it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import oriattach as oa
from oriattach.analysis.self_test import check_installation
from oriattach.geometry import pose_kernels
from oriattach.study.cli import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["oriattach", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_analyze_pools_movies_and_passes_its_options_on(command, tmp_path):
    for seed in (0, 1):
        tifffile.imwrite(f"{seed}.tif", oa.simulate_movie(n_events=2, gamma=0.0, kappa=0.0, rng=seed).movie)
    code, out, _ = command("analyze 0.tif 1.tif --out s --pixel-size 0.5 --fps 4 --frames 1: --gamma0-deg 30 --seed 7")
    assert code == 0 and "4 merges" in out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0.tif", "1.tif", "s"]
    study = oa.Study.load("s")
    assert np.allclose(study.events.time_s, study.events.frame / 4) and study.events.movie.nunique() == 2
    assert study.settings["seed"] == 7 and study.settings["gamma0_deg"] == pytest.approx(30)
    code, _, error = command("analyze 0.tif --out s")
    assert code == 2 and "--overwrite" in error


def test_stats_recovers_a_von_mises_sample(command):
    angles = np.degrees(np.random.default_rng(0).vonmises(np.radians(40), 20, 300))
    pd.DataFrame({"Angle (°)": angles}).to_csv("angles.csv", index=False)
    code, out, _ = command("stats angles.csv --json --gamma0-deg 10 --n-resamples 99")
    (group,) = json.loads(out)["groups"]
    assert code == 0 and group["n"] == 300 and group["preference_p"] is None and group["mean_p"] <= 0.01
    assert group["gamma_deg"] == pytest.approx(40, abs=2) and group["kappa"] == pytest.approx(20, rel=0.2)
    assert "by chance alone" in command("stats angles.csv --n-resamples 9")[1]


def test_stats_on_a_histogram_and_on_a_column_for_each_sample(command, data):
    def groups(name, options=""):
        shutil.copy(data / "trouble" / name / "angles.csv", "angles.csv")
        code, out, error = command(f"stats angles.csv --json --n-resamples 9 {options}")
        return error if code else [(group["n"], group["gamma_deg"]) for group in json.loads(out)["groups"]]

    assert groups("table_binned_counts") == [(40, pytest.approx(20, abs=1))]
    assert "--samples" in groups("table_one_column_per_sample")
    means = pd.read_csv("angles.csv").mean()
    found = [gamma for _, gamma in groups("table_one_column_per_sample", "--samples 1,2")]
    assert found == pytest.approx(means.tolist(), abs=0.5)


@pytest.mark.parametrize(
    "line",
    [
        "analyze --out s",
        "analyze missing.tif --out s",
        "analyze text.tif --out s",
        "analyze movie.tif --out text.tif",
        "analyze movie.tif --out text.tif/s",
        "analyze movie.tif --out s --region 1,2",
        "analyze movie.tif --out s --frames a:b",
        "analyze movie.tif --out s --pixel-size -1",
        "analyze movie.tif --out s --polarity grey",
        "analyze movie.tif --masks short.tif --out s",
        "report nowhere",
        "stats missing.csv",
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(command, line):
    Path("text.tif").write_text("not an image")
    tifffile.imwrite("movie.tif", np.zeros((6, 32, 32), np.uint8))
    tifffile.imwrite("short.tif", np.zeros((5, 32, 32), np.uint8))
    code, out, error = command(line)
    assert (code, out, len(error.splitlines())) == (2, "", 1) and not Path("s").exists()


def test_a_tilde_is_the_home_folder(command, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    (home / "s.partial").mkdir(parents=True)
    (mine := home / "s.partial" / "movie-1.npz").touch()
    for name in "ab":
        np.save(home / f"{name}.npy", np.zeros((2, 32, 32), bool))
    assert command("analyze --masks ~/a.npy --masks ~/b.npy --out=~/s")[0] == 0
    (home / "s" / "report.html").unlink()
    assert command("report ~/s")[0] == 0 and (home / "s" / "report.html").exists()
    assert "--overwrite" in command("demo --out ~/s")[2]
    assert os.listdir(tmp_path) == ["home"] and list(mine.parent.iterdir()) == [mine]


@pytest.mark.parametrize("cause", ["too long", "No space"])
def test_the_destination_is_tried_before_the_work(command, monkeypatch, tmp_path, cause):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    code, _, error = command(f"analyze missing.tif --out new/{'s' * 300 if cause == 'too long' else 's'}")
    assert code == 2 and cause in error and not any(tmp_path.iterdir())


def run_apart(tmp_path, **environment):
    np.save(tmp_path / "masks.npy", np.zeros((2, 32, 32), bool))
    line = [Path(sys.executable).with_name("oriattach"), "analyze", "--masks", "masks.npy", "--out", "s"]
    done = subprocess.run(line, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr and not (tmp_path / "s").exists()
    return done.stderr.splitlines()[-1]


def test_a_broken_cache_of_kernels_stops_the_run(tmp_path):
    check_installation()
    good = Path(next(filter(None, (getattr(each, "stats", None) for each in vars(pose_kernels).values()))).cache_path)
    script = "from oriattach.geometry import pose_kernels"  # numba names the cache's subfolder
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    (cache,) = (tmp_path / "cache").iterdir()
    shutil.copytree(good, cache, dirs_exist_ok=True)
    for path in cache.glob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    error = run_apart(tmp_path, NUMBA_CACHE_DIR=str(cache.parent))
    assert "installation" in error and f"Delete the folder {cache}" in error


def test_a_library_that_does_not_import_stops_the_run(tmp_path):
    (tmp_path / "cv2.py").write_text("raise ValueError('built for another numpy')")
    error = run_apart(tmp_path, PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))
    assert "installation" in error and "built for another numpy" in error


def test_help_imports_nothing_heavy():
    script = Path(sys.executable).with_name("oriattach")
    done = subprocess.run([sys.executable, "-X", "importtime", script, "--help"], capture_output=True, text=True)
    assert done.returncode == 0 and "analyze" in done.stdout and "typer" in done.stderr
    assert "numpy" not in done.stderr


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(oa, name).__doc__ for name in oa.__all__)


def test_segment_writes_labels_that_go_back_in_as_masks(command):
    simulated = oa.simulate_movie(n_events=2, rng=0)
    tifffile.imwrite("movie.tif", simulated.movie)
    code, out, _ = command("segment movie.tif --out out/labels.tif --pixel-size 0.5 --frames 1:")
    assert code == 0 and "2 to 4" in out
    assert np.array_equal(tifffile.imread("out/labels.tif"), oa.segment(simulated.movie, frames=(1, None)))
    events = oa.analyze(masks="out/labels.tif", n_resamples=9).events
    assert events.frame.tolist() == simulated.truth.frame.tolist() and np.allclose(
        2 * events.width_a_nm, events.width_a_px
    )


def test_segment_and_preview_replace_nothing_of_the_users(command, tmp_path):
    tifffile.imwrite("movie.tif", oa.simulate_movie(n_events=2, n_frames=3, rng=0).movie)
    for name in ("mine.tif", "mine.html"):
        Path(name).write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for line in ("segment -o mine.tif", "preview -o mine.html", "segment -o movie.tif --overwrite", "preview -o x.tif"):
        assert command(f"{line.replace(' -o ', ' --out ')} movie.tif")[0] == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert [command("preview movie.tif --out page.html")[0] for _ in range(2)] == [0, 0]
