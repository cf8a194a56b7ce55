"""Footage that is faulty, crowded or not ours: the right merges, or no verdict."""

import json

import cv2
import numpy as np
import pytest
from PIL import Image

import oriattach as oa
from oriattach.io.reading import open_movie
from oriattach.simulate.faults import FAULTS, faulty_movie
from oriattach.simulate.movies import Camera
from oriattach.simulate.scoring import compare, grade
from oriattach.simulate.shapes import make_outline, place

NOTES = {
    "title card": "title cards",
    "flash": "far brighter",
    "double exposure": "double exposure",
    "zoom": "magnification changes",
    "reversal": "contrast reverses",
    "defocus": "focus",
    "round field": "round or masked",
    "letterbox": "was cut off",
    "dead lines": "dead or hot",
    "enlarged pixels": "was enlarged",
}


def analyze(*movie, **options):
    return oa.analyze(*movie, n_resamples=9, jobs=1, **options)


def kept(study):
    return study.events.frame[study.events.keep].tolist()


@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault not in ("counting", "lasting defocus")])
def test_a_fault_is_bridged_or_named(fault):
    simulated = faulty_movie(fault, 100)
    study = analyze(simulated.movie)
    assert grade(study.events, simulated.truth, study.reliable) == (
        "cautious" if fault in ("arrows", "jitter") else "right"
    )
    assert study.reliable == (fault != "jitter") or fault == "crowd"
    assert NOTES.get(fault, "") in " ".join(study.notes)


@pytest.mark.parametrize("seed", [100, 101])
def test_a_counter_shows_its_merges_in_sums_of_frames(seed):
    simulated = faulty_movie("counting", seed)
    study = analyze(simulated.movie)
    score = compare(study.events[study.events.keep], simulated.truth, pixels=25, frames=12)
    assert study.reliable and score.matched == score.found >= 3 and np.median(score.errors_deg) < 8
    assert "The dose is so low" in " ".join(study.checks.advice[~study.checks.passed])


@pytest.mark.parametrize("seed", range(100, 106))
def test_a_focus_that_drifts_for_good_is_harmless_or_named(seed):
    simulated = faulty_movie("lasting defocus", seed)
    study = analyze(simulated.movie)
    assert grade(study.events, simulated.truth, study.reliable) == "right" or "The focus drifts" in repr(study)


@pytest.mark.parametrize("fault", ["flash", "reversal", "zoom", "double exposure"])
def test_a_painting_holds_across_a_fault(fault):
    simulated = faulty_movie(fault, 101)
    paint = np.zeros_like(simulated.labels)
    paint[1] = np.isin(simulated.labels[1], (1, 4, 5))
    paint[1, :6] = 2
    study = analyze(simulated.movie, examples=paint)
    assert grade(study.events, simulated.truth, study.reliable) == "right" and study.reliable


def test_lengths_allow_for_a_zoom():
    rod = make_outline("rod", 6, 2.2)
    centers = [[(-16 + 4 * (t >= 8), 0), (16 - 4 * (t >= 8), 0), (-40, 45), (45, -35), (30, 40)] for t in range(12)]
    script = [
        {k + 1: [(1.5 if t >= 4 else 1) * place(rod, 0, xy) + 110] for k, xy in enumerate(frame)}
        for t, frame in enumerate(centers)
    ]
    (event,) = analyze(Camera().film(script, (220, 220), rng=0)[0], pixel_size=0.5).events.itertuples()
    assert event.length_a_nm == pytest.approx(13.2, rel=0.05) and event.length_a_px == pytest.approx(39.6, rel=0.05)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("gaps", [(4, 0), (4, 3, 3, 0, 0, 0, 0, 0, 0, 0)])
def test_two_rods_that_fill_a_tight_crop_are_no_field_of_view(gaps, sign):
    y, x = np.mgrid[:48, :96]
    along = x - np.clip(x, 36, 60)
    masks = [(np.hypot(along, y - 16 + gap) < 7) | (np.hypot(along, y - 29 - gap) < 7) for gap in gaps]
    clean = np.array([cv2.GaussianBlur(mask.astype(np.float32), (0, 0), 1) for mask in masks])
    events = oa.analyze(np.random.default_rng(0).normal(500 + 100 * sign * clean, 4)).events
    assert events.frame.tolist() == [gaps.index(0)]
    assert events[["folded_a_deg", "folded_b_deg"]].to_numpy().min() > 75


def test_a_cut_to_another_field_splits_the_movie():
    first, second = (
        oa.simulate_movie(n_events=n, n_frames=10, half_width=size, rng=0).labels for n, size in ((7, 6), (5, 7))
    )
    masks = np.zeros((20, 300, 300), np.uint16)
    masks[:10, : first.shape[1], : first.shape[2]], masks[10:, -second.shape[1] :, -second.shape[2] :] = first, second
    study = analyze(masks=masks)
    assert 10 not in kept(study) and len(study.events) == 12 and "split there: 10" in " ".join(study.notes)


@pytest.mark.parametrize("seed", range(4))
def test_rods_that_shrink_fast_and_shed_a_chip_still_merge(seed):
    rng, masks = np.random.default_rng(seed), np.zeros((9, 120, 260), np.uint8)
    for t, frame in enumerate(masks):
        for y, when in ((30, 2), (85, 4)):
            half, joined = round(110 * 0.8**t * rng.uniform(0.97, 1.03)), t >= when
            frame[y : y + 12, 130 - half : 130] = y
            frame[y : y + 12, 130 : 130 + half] = y + (not joined)
            if t == when + 3:
                frame[y + 4 : y + 7, 130 + half : 132 + half] = y + 2
    study = analyze(masks=masks)
    assert study.events.frame.tolist() == kept(study) == [2, 4]


@pytest.fixture(scope="module")
def unreliable():
    """True merges, among blobs that come and go."""
    rng, masks = np.random.default_rng(0), oa.simulate_movie(n_events=9, kappa=4, rng=0).labels
    masks = np.pad(masks, ((0, 0), (0, 300), (0, 0)))
    for frame in masks:
        for k in range(rng.integers(40)):
            center = rng.integers(15, (frame.shape[1] - 15, 270)) + np.array([0, len(frame) - 285])
            cv2.circle(frame, center.tolist(), int(rng.integers(3, 9)), 100 + k, -1)
    return analyze(masks=masks)


def test_a_failed_check_stands_in_place_of_the_verdict(unreliable, tmp_path):
    checks = unreliable.checks
    failed = checks[~checks.passed & checks.serious]
    assert list(checks.columns[:5]) == ["check", "value", "limit", "passed", "advice"]
    assert not unreliable.reliable and len(failed) and len(unreliable.events) >= 9 and unreliable.groups
    unreliable.save(tmp_path)
    results = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    cause = failed.advice.iloc[0].split(". ")[0]
    for text in (repr(unreliable), unreliable._repr_html_(), page, *(group["verdict"] for group in results["groups"])):
        assert cause in text and "There is a preference" not in text and "The data cannot tell" not in text
    assert results["reliable"] is False and len(results["checks"]) == len(checks)
    again = oa.Study.load(tmp_path)
    assert not again.reliable and again.checks.equals(checks)


def test_a_movie_in_which_nothing_is_seen_is_not_reliable():
    study = analyze(np.random.default_rng(0).normal(size=(6, 99, 99)))
    assert not study.reliable and "No particle was seen" in repr(study)


# ---- Sample data

TROUBLE = ["title_card_one_frame", "bright_first_frame", "contrast_reversal", "double_exposure", "magnification_up"]
TROUBLE += ["polygon_roi_zeroed", "beam_disc", "dense_field", "arrows", "scan_jitter", "dead_lines"]


@pytest.mark.parametrize("name", TROUBLE)
def test_faults_from_another_simulator(data, name):
    folder = data / "trouble" / name
    study = analyze(next(folder.glob("m*")))
    true = len((folder / "truth.csv").read_text().strip().splitlines()[1:])
    assert len(kept(study)) == (0 if name in ("arrows", "scan_jitter") else true)
    assert study.reliable == (name not in ("dense_field", "scan_jitter"))


def test_a_counter_and_a_lasting_defocus_from_another_simulator(data):
    study = analyze(data / "trouble" / "counting_frames" / "movie.tif")
    lasting = study.events[~study.events["flags"].str.contains("separated")]
    assert study.reliable and lasting.frame.tolist() == pytest.approx([90, 100, 110], abs=5)
    assert "The focus drifts" in repr(analyze(data / "trouble" / "defocus_spell" / "m.tif"))


@pytest.mark.parametrize("zoom", [3, 3.4, 4])
def test_a_real_movie_in_a_zoomed_window(data, zoom):
    frames = open_movie(data / "sintering" / "movie.tif").frames(0, 6)
    study = analyze(
        [
            cv2.resize(each[:200, :260], None, fx=zoom, fy=zoom, interpolation=cv2.INTER_NEAREST)[1:, 2:]
            for each in frames
        ]
    )
    assert study.events.frame.tolist() in ([1], [2]) and "was enlarged" in " ".join(study.notes)


def test_footage(data):
    footage = data / "footage"
    assert kept(analyze(footage / "colloids.mp4")) == []
    assert analyze(footage / "plotted-discs.gif", frames=(0, 60)).events.frame.tolist() == [17]
    events = analyze(footage / "gliding-rods.mp4").events
    lasting = events[~events["flags"].str.contains("separated")]
    assert lasting.frame.tolist() == pytest.approx([163, 181], abs=4)
    assert [oa.segment(footage / name).max() for name in ("atom-columns.tif", "simulated-lattice-pair.tif")] == [1, 2]


def test_good_real_movies_are_reliable(data):
    assert analyze(data / "liquid-cell" / "frames").reliable and analyze(data / "sintering" / "movie.tif").reliable


def test_a_shifted_still_has_no_merge(data):
    for path in sorted((data / "micrographs" / "images").iterdir())[::4]:
        still = np.array(Image.open(path))
        frames = [still[2 * k :, 2 * k :][: len(still) - 4, : still.shape[1] - 4] for k in range(3)]
        assert kept(analyze(frames)) == [], path.name
