"""The pipeline and the study folder."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import oriattach as oa
from oriattach.analysis import events as events_module
from oriattach.analysis import self_test
from oriattach.errors import InstallationError
from oriattach.simulate.scoring import compare
from oriattach.study import folder as folder_module
from oriattach.study import sources

FIXED_COLUMNS = (
    "event,movie,frame,x,y,category_a,category_b,aspect_a,aspect_b,angle_a_deg,angle_b_deg,"
    "folded_a_deg,folded_b_deg,error_a_deg,error_b_deg,fit_iou,flags,keep"
)


@pytest.fixture(scope="module")
def simulated():
    return oa.simulate_movie(n_events=12, gamma=0.0, kappa=4.0, rng=5)


@pytest.fixture(scope="module")
def study(simulated):
    return oa.analyze(simulated.movie, pixel_size=0.5, fps=2, gamma0=0.0, n_resamples=99)


@pytest.fixture(scope="module")
def saved(study, tmp_path_factory):
    study.save(folder := tmp_path_factory.mktemp("saved") / "study")
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return Path(shutil.copytree(saved, tmp_path / "study"))


@pytest.fixture
def elsewhere(tmp_path_factory, monkeypatch):
    """The temporary folder, where a failed save puts the measurements."""
    monkeypatch.setattr(tempfile, "tempdir", str(place := tmp_path_factory.mktemp("elsewhere")))
    return place


@pytest.fixture
def one_figure(monkeypatch):
    """Draw a small report, for tests of what happens to files."""

    def write_report(findings, events, new, mapper, meanwhile):
        meanwhile()
        (new / "figures").mkdir()
        (new / "figures" / "new.svg").write_text("drawn")
        (new / "report.html").write_text("drawn")
        return ["new.svg"]

    monkeypatch.setattr(folder_module, "write_report", write_report)


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def edit(folder, change, **options):
    change(pd.read_csv(folder / "events.csv")).to_csv(folder / "events.csv", index=False, **options)


def test_the_table_agrees_with_the_truth(study, simulated):
    score = compare(study.events, simulated.truth, pixels=3)
    assert score.recall == score.precision == 1 and np.median(score.errors_deg) < 2
    assert ",".join(study.events.columns).startswith(FIXED_COLUMNS)
    assert np.allclose([a.folded_b for a in study.attachments], np.radians(study.events.folded_b_deg))


def test_the_edm_method_is_an_option(simulated, study):
    events = oa.analyze(masks=simulated.labels, method="edm", n_resamples=9).events
    assert np.median(compare(events, simulated.truth).errors_deg) < 4
    assert not np.allclose(events.fit_iou, study.events.fit_iou)


def test_load_restores_everything(study, saved):
    loaded = oa.Study.load(saved)
    pd.testing.assert_frame_equal(loaded.events, study.events, check_exact=True)
    pd.testing.assert_frame_equal(loaded.summary, study.summary, check_exact=True)
    assert [a.to_dict() for a in loaded.attachments] == [a.to_dict() for a in study.attachments]
    assert (loaded.settings, loaded.notes) == (study.settings, study.notes)
    for back, merge in zip(loaded._merges, study._merges, strict=True):
        np.testing.assert_equal(vars(back), vars(merge))


def test_recomputing_a_loaded_study_gives_the_saved_numbers(study, saved):
    loaded = oa.Study.load(saved)
    loaded._computed = None
    assert loaded.groups == study.groups


def test_a_reopened_study_shows_its_saved_numbers_and_computes_none(study, folder, monkeypatch):
    monkeypatch.delattr("oriattach.study.study.against_chance")
    assert oa.Study.load(folder).results == study.results
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    next(group for group in results["groups"] if group["chance_p"])["chance_p_holm"] = 0.77
    (folder / "results.json").write_text(json.dumps(results))
    loaded = oa.Study.load(folder)
    assert loaded.groups == results["groups"]
    assert 0.77 in [group.preference.p_holm for group in loaded.results if group.preference]


def test_results_have_the_fixed_keys_and_every_figure_has_all_its_files(saved):
    results = json.loads((saved / "results.json").read_text(encoding="utf-8"))
    assert results["format_version"] == 3 and results["version"] == oa.__version__ and results["seed"] == 0
    keys = {"name", "n", "gamma_deg", "gamma_ci_deg", "kappa", "kappa_ci", "gof_p", "uniformity_p", "preference_p"}
    assert results["groups"] and all(keys <= group.keys() for group in results["groups"])
    stems = [{path.stem for path in saved.glob(f"figures/*.{kind}")} for kind in ("png", "svg", "pdf", "csv")]
    assert stems[0] == stems[1] == stems[2] == stems[3] != set()


def test_a_study_of_format_1_opens(tmp_path):
    old = Path(__file__).with_name("study_format_1")
    study, table = oa.Study.load(old), pd.read_csv(old / "events.csv")
    assert np.allclose(study.events.folded_a_deg, table.folded_a_deg, atol=0.01)
    assert np.allclose([a.folded_a for a in study.attachments], np.radians(table.folded_a_deg), atol=1e-3)
    (now,), (then,) = study.groups, json.loads((old / "results.json").read_text(encoding="utf-8"))["groups"]
    assert [key for key in then if now[key] != then[key]] in (["curves", "verdict"], ["verdict", "curves"])
    assert then["curves"].items() <= now["curves"].items() and now["spin_ci"] == [0, None]
    assert study.tracks.empty and study.motion.empty and study.approaches.empty
    n = study.summary.n.sum()
    study.events.loc[study.events.index[study.events["flags"] == ""][0], "keep"] = False
    study.save(tmp_path)
    assert oa.Study.load(tmp_path).summary.n.sum() == n - 2


def test_a_study_of_format_2_opens(tmp_path):
    old = Path(__file__).with_name("study_format_2")
    study = oa.Study.load(old)
    then = json.loads((old / "results.json").read_text(encoding="utf-8"))["groups"]
    assert study.groups == then != [] and [*map(list, study.groups)] == [*map(list, then)]
    for name, column in {
        "events": "folded_a_deg",
        "tracks": "x",
        "approaches": "gap",
        "touches": "x",
        "motion": "spin",
    }.items():
        saved = pd.read_csv(old / f"{name}.csv")[column]
        close = {"atol": 0.01, "rtol": 0.05 * (name == "motion")}  # motion is estimated anew from the saved tracks
        assert saved.notna().any() and np.allclose(getattr(study, name)[column], saved, **close, equal_nan=True)
    study.events.loc[study.events.keep.idxmax(), "keep"] = False
    study.save(tmp_path)
    assert len(oa.Study.load(tmp_path).checks) == len(study.checks) > 5


def test_edits_in_a_spreadsheet_are_taken_up(study, folder):
    def review(table):
        table = table.assign(keep=np.where(table.keep & (table.event != 3), "WAHR", "FALSCH"), remark=table.event * 2)
        return table.sort_values("x").round(1)

    edit(folder, review, sep=";", decimal=",", encoding="utf-16")
    loaded = oa.Study.load(folder)
    assert loaded.events.keep.tolist() == (study.events.keep & (study.events.event != 3)).tolist()
    assert loaded.events.remark.tolist() == [str(2 * event) for event in study.events.event]
    assert loaded.summary.n.sum() < study.summary.n.sum()


@pytest.mark.parametrize(
    ("column", "typed"),
    [
        ("folded_a_deg", 45.0),
        ("angle_b_deg", ""),
        ("angle_a_deg", "unsure"),
        ("flags", "round_a"),
        ("category_b", "cube"),
        ("frame", 99),
        ("length_a_nm", ""),
    ],
)
def test_an_edit_without_effect_is_announced(study, folder, column, typed):
    edit(folder, lambda table: table.assign(**{column: table[column].astype(object).mask(table.event == 4, typed)}))
    with pytest.warns(UserWarning, match=rf"edited in {column} \(event 4\)\."):
        loaded = oa.Study.load(folder)
    pd.testing.assert_frame_equal(loaded.events, study.events)


def test_a_review_under_another_name_is_announced(folder):
    os.utime(shutil.copy(folder / "events.csv", folder / "events backup.csv"), (0, 0))
    os.utime(shutil.copy(folder / "events.csv", folder / "events (1).csv"), (2**32, 2**32))
    with pytest.warns(UserWarning, match=r"events \(1\).csv is newer") as said:
        oa.Study.load(folder)
    assert len(said) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("digits", ["%.0f", "%.2f", "%.6g", "%.15g"])
def test_rounding_is_no_edit(study, folder, digits):
    edit(folder, lambda table: table.rename(columns=str.upper), float_format=digits)
    pd.testing.assert_frame_equal(oa.Study.load(folder).events, study.events)


@pytest.mark.parametrize("name", ["Keep?", "Keep", "KEEP", "keep_"])
def test_an_added_column_never_stands_in_for_ours(study, folder, name):
    added = pd.DataFrame({name: "no", "Event #": range(11, -1, -1), "Flags": "blurred"})
    edit(folder, added.join)
    with pytest.warns(UserWarning, match="only 'keep' decides"):
        events = oa.Study.load(folder).events
    pd.testing.assert_frame_equal(events, study.events.join(added.astype(str).astype(object)))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: edit(folder, lambda table: table.drop(index=2)), "no row for event 2"),
        (lambda folder: edit(folder, lambda table: table.assign(event=table.event + 1)), "another study"),
        (lambda folder: edit(folder, lambda table: table[::-1].assign(event=range(12))), "another study"),
        (lambda folder: (folder / "record.npz").write_bytes(b"PK\x03\x04"), "damaged"),
        (lambda folder: (folder / "results.json").write_text("{"), "damaged"),
        (lambda folder: (folder / "results.json").write_text('{"format_version": 99}'), "Upgrade"),
        (lambda folder: (folder / "results.json").unlink(), "not a study"),
    ],
)
def test_a_damaged_study_says_what_is_wrong(folder, damage, message):
    damage(folder)
    with pytest.raises(oa.InputError, match=message):
        oa.Study.load(folder)


def test_overwriting_needs_consent(study, folder):
    with pytest.raises(oa.InputError, match="overwrite"):
        study.save(folder)


@pytest.mark.parametrize("source", ["now", "format 1"])
@pytest.mark.parametrize("how", ["refresh", "overwrite"])
def test_only_the_studys_own_files_are_removed(folder, one_figure, source, how):
    if source == "format 1":
        shutil.copytree(Path(__file__).with_name("study_format_1"), folder, dirs_exist_ok=True)
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    figure = results["figures"][0]
    (folder / "figures" / figure).touch()
    results["figures"] += ["../notes.txt", "../../outside.txt", str(folder.parent / "outside.txt")]
    (folder / "results.json").write_text(json.dumps(results))
    mine = ["notes.txt", "../outside.txt", "figures/mine.svg", f"figures/paper/{figure}", "figures/a/b/report.html"]
    for name in mine:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    (folder / "figures" / "empty").mkdir()
    (folder / "figures" / "link").symlink_to("nowhere")
    loaded = oa.Study.load(folder)
    folder_module.refresh(loaded, folder) if how == "refresh" else loaded.save(folder, overwrite=True)
    assert [(folder / name).read_text() for name in mine] == mine
    assert (folder / "figures" / "empty").is_dir() and (folder / "figures" / "link").is_symlink()
    assert not (folder / "figures" / figure).exists() and oa.Study.load(folder).groups == loaded.groups


def test_a_retouched_figure_and_a_namesake_are_kept(study, folder, one_figure):
    (retouched := next(folder.glob("figures/*.svg"))).write_text("retouched")
    (folder / "figures" / "new.svg").write_text("mine")
    with pytest.warns(UserWarning, match="kept as new.kept-1.svg"):
        folder_module.refresh(study, folder)
    found = {path.name: path.read_text() for path in folder.glob("figures/*")}
    assert found == {retouched.name: "retouched", "new.kept-1.svg": "mine", "new.svg": "drawn"}


def test_an_optional_entry_stays_through_a_refresh_and_goes_with_its_study(study, tmp_path, one_figure, monkeypatch):
    def with_extra(findings, new, write=folder_module._write_measured):
        write(findings, new)
        (new / "extra.csv").write_text("ours")

    with monkeypatch.context() as patch:
        patch.setattr(folder_module, "_write_measured", with_extra)
        study.save(tmp_path)
    folder_module.refresh(study, tmp_path)
    assert (tmp_path / "extra.csv").read_text() == "ours"
    study.save(tmp_path, overwrite=True)
    assert not (tmp_path / "extra.csv").exists() and (tmp_path / "tracks.csv").exists()


@pytest.mark.parametrize("results", [None, "someone else's", "[1]", '{"format_version": 1, "groups": []}'])
@pytest.mark.parametrize("record", [None, {"signal": [1, 2]}, {"tree": [1, 2]}])
def test_a_folder_that_only_looks_like_a_study_is_never_replaced(study, tmp_path, results, record):
    (tmp_path / "events.csv").write_text("someone else's")
    if results:
        (tmp_path / "results.json").write_text(results)
    if record:
        np.savez(tmp_path / "record.npz", **record)
    before = snapshot(tmp_path)
    with pytest.raises(oa.InputError, match="not a study"):
        study.save(tmp_path, overwrite=True)
    assert snapshot(tmp_path) == before


def test_a_damaged_study_can_be_replaced_and_what_is_in_doubt_is_kept(study, folder, one_figure):
    (folder / "results.json").write_text("{")
    with pytest.warns(UserWarning, match="is kept as"):
        study.save(folder, overwrite=True)
    assert oa.Study.load(folder).groups == study.groups and (folder / "results.kept-1.json").read_text() == "{"


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), ZeroDivisionError()])
def test_a_failed_save_puts_the_analysis_elsewhere(study, tmp_path, monkeypatch, elsewhere, fault):
    def fail(*_):
        raise fault

    monkeypatch.setattr(folder_module, "write_report", fail)
    with pytest.raises((oa.InputError, ZeroDivisionError), match="is safe in") as caught:
        study.save(tmp_path / "study")
    (rescued,) = elsewhere.iterdir()
    assert caught.match(rescued.name) and not any(tmp_path.iterdir())
    pd.testing.assert_frame_equal(oa.Study.load(rescued).events, study.events, check_exact=True)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
@pytest.mark.filterwarnings("error:events.csv")
def test_a_name_that_is_not_utf8(simulated, tmp_path):
    np.save(path := tmp_path / os.fsdecode(b"caf\xe9 $\\x$ \x01.npy"), simulated.labels[[0, -1, -1], :150, :150])
    oa.analyze(masks=path, n_resamples=9).save(folder := tmp_path / os.fsdecode(b"r\xe9sultat"))
    assert set(oa.Study.load(folder).events.movie) == {r"caf\xe9 $\x$ \x01.npy"}


def test_a_failed_save_changes_nothing(study, folder, monkeypatch, one_figure, elsewhere):
    def locked(source, target, replace=os.replace):
        if Path(source) == folder / "events.csv":
            raise PermissionError(13, "open in another program")
        replace(source, target)

    def interrupted(*_):
        raise KeyboardInterrupt

    before = snapshot(folder.parent)
    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(oa.InputError, match="another program"):
        study.save(folder, overwrite=True)
    monkeypatch.setattr(folder_module, "write_report", interrupted)
    with pytest.raises(KeyboardInterrupt):
        study.save(folder.with_name("new"))
    assert snapshot(folder.parent) == before


def test_one_failing_event_does_not_stop_the_run(simulated, monkeypatch, tmp_path):
    calls = []

    def fails_once(*arguments, **options):
        calls.append(1)
        if len(calls) == 2:
            raise FloatingPointError("planted")
        return oa.align_aggregate(*arguments, **options)

    monkeypatch.setattr(events_module, "align_aggregate", fails_once)
    study = oa.analyze(masks=simulated.labels, jobs=1, n_resamples=9)
    assert len(study.events) == 12 and study.events.loc[1, ["flags", "keep"]].tolist() == ["failed", False]
    study.save(tmp_path)
    assert any("planted" in note for note in oa.Study.load(tmp_path).notes)
    assert 0 < oa.preference_test(study.attachments, n_resamples=9).pvalue <= 1


@pytest.mark.parametrize(
    ("fault", "every"), [(ImportError("planted"), False), (AttributeError("planted"), True)], ids=["once", "always"]
)
def test_a_fault_that_is_not_the_events_stops_the_run(simulated, monkeypatch, fault, every):
    calls = []

    def fails(*arguments, **options):
        calls.append(1)
        if every or len(calls) == 2:
            raise fault
        return oa.align_aggregate(*arguments, **options)

    monkeypatch.setattr(events_module, "align_aggregate", fails)
    with pytest.raises(InstallationError, match=r"installation.*planted"):
        oa.analyze(masks=simulated.labels, jobs=1)


def test_wrong_arithmetic_stops_the_run_before_any_frame_is_read(simulated, monkeypatch):
    monkeypatch.setattr(self_test, "align_aggregate", lambda a, b, *rest, **options: oa.align_aggregate(b, a, *rest))
    monkeypatch.delattr(sources, "scan_movie")
    with pytest.raises(InstallationError, match="test merge"):
        oa.analyze(masks=simulated.labels)


def test_no_merge_is_a_normal_result(tmp_path):
    study = oa.analyze(np.random.default_rng(0).normal(size=(5, 64, 64)))
    study.save(tmp_path)
    assert study.events.empty and study.summary.empty and oa.Study.load(tmp_path).events.empty
    assert "No merge was found" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_interrupted_run_resumes_from_its_finished_movies(simulated, tmp_path, monkeypatch):
    paths = [tmp_path / "one.tif", tmp_path / "two.tif"]
    for path in paths:
        tifffile.imwrite(path, simulated.labels)
    scanned = []

    def scan(movie, masks, *arguments, scan_movie=sources.scan_movie, **options):
        scanned.append(Path(masks.name).stem)
        if len(scanned) == 2:
            raise KeyboardInterrupt
        return scan_movie(movie, masks, *arguments, **options)

    def run():
        return oa.analyze(masks=paths, checkpoints=tmp_path / "partial", n_resamples=9).events

    whole = oa.analyze(masks=paths, n_resamples=9).events
    monkeypatch.setattr(sources, "scan_movie", scan)
    with pytest.raises(KeyboardInterrupt):
        run()
    pd.testing.assert_frame_equal(run(), whole, check_exact=True)
    assert scanned == ["one", "two", "two"]
    tifffile.imwrite(paths[0], simulated.labels[:-1])
    run()
    assert scanned[3:] == ["one"]


@pytest.mark.parametrize(
    "options",
    [{"method": "guess"}, {"min_aspect": 0}, {"n_resamples": 0}, {"jobs": 0}, {"rng": -1}, {"gamma0": 45}],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(oa.InputError):
        oa.analyze(np.zeros((3, 32, 32)), **options)


def test_a_checkpoint_that_cannot_be_written_does_not_stop_the_run(simulated, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(sources, "write_archive", full)
    with pytest.warns(UserWarning, match="no checkpoint.*No space"):
        assert len(oa.analyze(masks=simulated.labels, checkpoints=tmp_path, n_resamples=9).events) == 12


def test_the_same_movie_twice_is_refused(simulated, tmp_path):
    tifffile.imwrite(path := tmp_path / "movie.tif", simulated.movie)
    with pytest.raises(oa.InputError, match="twice"):
        oa.analyze([path, path])


def test_sintering_has_two_merges_and_no_usable_angle(data):
    study = oa.analyze(data / "sintering" / "movie.tif")
    assert study.events.frame.tolist() in ([1, 18], [2, 18]) and not study.events.keep.any()
    assert np.hypot(study.events.x - [115, 381], study.events.y - [77, 220]).max() < 30
    assert "mean little" in repr(study)


@pytest.mark.parametrize(("argument", "name"), [("movie", "movie.tif"), ("masks", "labels.tif")])
def test_another_simulators_movie(data, argument, name):
    events = oa.analyze(**{argument: data / "simulated" / name}, n_resamples=9).events
    score = compare(events, pd.read_csv(data / "simulated" / "truth.csv"))
    assert score.recall == score.precision == 1 and np.median(score.errors_deg) <= 2


def test_reversed_bacterial_divisions_are_tip_to_tip(data):
    events = oa.analyze(masks=data / "bacteria" / "masks-reversed.tif", n_resamples=9).events
    assert len(events) >= 12 and events[["folded_a_deg", "folded_b_deg"]].stack().median() < 10


@pytest.mark.parametrize("terminal", [True, False])
def test_a_progress_bar_shows_on_a_terminal_only(simulated, capsys, monkeypatch, terminal):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    oa.analyze(masks=simulated.labels[:2])
    assert ("Finding merges" in capsys.readouterr().err) == terminal


def test_a_checkpoint_is_not_used_after_frames_in_a_subfolder_change(simulated, tmp_path):
    (frames := tmp_path / "movie" / "frames").mkdir(parents=True)

    def merges_between(*labels):
        for index, frame in enumerate(labels):
            tifffile.imwrite(frames / f"{index}.tif", frame)
        return len(oa.analyze(masks=frames.parent, checkpoints=tmp_path / "partial", n_resamples=9).events)

    assert merges_between(simulated.labels[0], simulated.labels[0]) == 0
    assert merges_between(simulated.labels[0], simulated.labels[-1]) > 0
