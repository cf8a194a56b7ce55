"""From frames to merges: each thing that microscopes, particles and masks do, against a known answer."""

import json
import pickle
import tracemalloc

import cv2
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from oriattach.analysis.checks import check_table
from oriattach.analysis.records import FLAGS
from oriattach.errors import InputError
from oriattach.geometry.align import align_aggregate
from oriattach.io.masks import open_masks
from oriattach.io.reading import open_movie
from oriattach.segmentation.options import ScanOptions
from oriattach.simulate.movies import Camera, match_truth, simulate_movie
from oriattach.simulate.shapes import coverage, make_outline, place
from oriattach.study.scan import scan_movie
from oriattach.study.workers import threads

ROD = make_outline("rod", 6, 2.2)  # 26.4 px long
STILL = Camera(unevenness=0.3)


def scan(movie=None, masks=None, pixel_size=None, **options):
    movie = None if movie is None else open_movie(movie, pixel_size=pixel_size)
    masks = None if masks is None else open_masks(masks, pixel_size=pixel_size)
    return scan_movie(movie, masks, ScanOptions(**options))


def places(result):
    """The frame of each merge that is kept, and its aggregate's centroid in the stored frame."""
    rows = [
        (merge.frame, *(merge.origin + merge.step * np.array(ndimage.center_of_mass(merge.aggregate)[::-1])))
        for merge in result.merges
        if not merge.flags
    ]
    return pd.DataFrame(rows, columns=["frame", "x", "y"])


def assert_finds(result, truth, share=1.0, distance=15, frames=1):
    found = places(result)
    hits = len(match_truth(found, truth, distance=distance, frames=frames)[0])
    assert hits >= share * len(truth), f"{hits} of {len(truth)} found"
    assert hits >= share * len(result.merges), f"{hits} of {len(result.merges)} true"


def angle_errors(result, truth):
    attachments = [align_aggregate(merge.a, merge.b, merge.aggregate) for merge in result.merges if not merge.flags]
    measured = np.sort(np.degrees([(each.folded_a, each.folded_b) for each in attachments]))
    i, j = match_truth(places(result), truth)
    return np.abs(measured[i] - np.sort(truth[["folded_a_deg", "folded_b_deg"]].to_numpy())[j]).ravel()


def said(result, words):
    return any(words in note for note in result.notes)


def failed(result):
    checks = check_table([("", result.measures)])
    return set(checks.check[~checks.passed])


def film(frames, shape=(120, 160), camera=STILL):
    """The movie of a list of outlines for each frame."""
    return camera.film([{k + 1: [outline] for k, outline in enumerate(frame)} for frame in frames], shape, rng=0)[0]


def rod(x, y=60, angle=0.0):
    return place(ROD, angle, (x, y))


def disc(radius, x, y=60):
    return place(make_outline("ellipse", radius, 1), 0, (x, y))


def summary(result):
    return [(merge.frame, merge.flags) for merge in result.merges]


def as_bytes(movie):
    return np.round(30 + 190.0 * (movie - movie.min()) / np.ptp(movie)).astype(np.uint8)


def covered(simulated):
    return ndimage.gaussian_filter((simulated.labels > 0).astype(np.float32), (0, 0.8, 0.8))


@pytest.fixture(scope="module")
def small():
    return simulate_movie(n_events=6, n_decoys=3, n_frames=14, rng=1)


# ---- Default settings on simulated movies


def test_recall_precision_and_angles():
    simulated = simulate_movie(n_events=24, rng=2)
    result = scan(simulated.movie)
    assert_finds(result, simulated.truth)
    assert sorted(places(result).frame) == list(simulated.truth.frame)
    assert np.median(angle_errors(result, simulated.truth)) < 1.5
    assert result.settings["polarity"] == "bright"
    assert 10 < result.settings["particle_size"] < 15
    assert json.loads(json.dumps(result.settings)) == result.settings
    assert not failed(result)


CONDITIONS = {
    "dark": {"camera": Camera(polarity="dark")},
    "no noise": {"camera": Camera(0, 0, 0, 0)},
    "steep background": {"camera": Camera(unevenness=5)},
    "flicker": {"camera": Camera(flicker=0.3)},
    "8 px wide": {"half_width": 4},
    "mixed sizes": {"half_width": 10, "spread": 0.6},
    "tumbling": {"spin": 1.5},
    "jump into contact": {"jump": 18, "spin": 0.5},
    "slow approach": {"jump": 1},
    "steps longer than the width": {"step": 13, "spin": 0.3},
    "fast drift": {"drift": 15},
    "one pair": {"n_events": 1},
    "two frames": {"n_frames": 2, "n_decoys": 0},
    "two frames, far apart": {"n_frames": 2, "n_decoys": 0, "jump": 20, "spin": 1},
    "two frames of one pair": {"n_frames": 2, "n_events": 1, "jump": 25, "spin": 1},
}


@pytest.mark.parametrize("name", CONDITIONS)
def test_conditions(name):
    simulated = simulate_movie(**{"n_events": 7, "n_frames": 12, "rng": 3} | CONDITIONS[name])
    assert_finds(scan(simulated.movie), simulated.truth, distance=25)


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_300_px_wide(polarity):
    shape = {"half_width": 150, "aspect": 1.5, "spread": 0, "overlap": 20, "jump": 12}
    simulated = simulate_movie(n_events=1, n_frames=4, camera=Camera(polarity=polarity), rng=4, **shape)
    result = scan(simulated.movie)
    assert_finds(result, simulated.truth, distance=150)
    assert result.settings["particle_size"] == pytest.approx(300, rel=0.15)


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_low_dose(polarity):
    simulated = simulate_movie(n_events=24, camera=Camera(noise=0.6, polarity=polarity), rng=5)
    assert_finds(scan(simulated.movie), simulated.truth, share=0.95)


def test_small_and_large_particles_together():
    big = make_outline("ellipse", 45, 1.5)
    frames = [
        [place(big, 0, (90, 90)), place(big, 0, (235 - 18 * (t >= 3), 95)), rod(100, 200), rod(132 - 8 * (t >= 5), 200)]
        for t in range(8)
    ]
    assert summary(scan(film(frames, (240, 330)))) == [(3, ()), (5, ())]


def test_a_small_particle_joins_a_large_one():
    frames = [[disc(30, 60), rod(112 - 11 * (t >= 4))] for t in range(8)]
    assert summary(scan(film(frames))) == [(4, ())]


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_crowded_field(polarity):
    """Particles cover more than half of the frame, so the commonest grey is not the background."""
    spots = [(16 + 28 * i + 14 * (j % 2), 16 + 24.5 * j) for i in range(8) for j in range(9)]
    frames = [[disc(11.5, x + 7 * (t >= 3 and k == 30), y) for k, (x, y) in enumerate(spots)] for t in range(6)]
    result = scan(film(frames, (228, 242), Camera(polarity=polarity)))
    assert result.settings["polarity"] == polarity
    assert summary(result) == [(3, ())]
    assert list(result.frames.particles) == [72] * 3 + [71] * 3


def test_overlaps_that_add_and_unequal_contrasts():
    rng = np.random.default_rng(0)
    pairs = [(rod(60), rod(95 - 15 * (t >= 3), 64, 0.5)) for t in range(6)]
    movie = np.array([coverage([a], (120, 160)) + 0.5 * coverage([b], (120, 160)) for a, b in pairs])
    (merge,) = scan(ndimage.gaussian_filter(movie, (0, 0.8, 0.8)) + rng.normal(0, 0.08, movie.shape)).merges
    a, b = map(shapely.Polygon, pairs[-1])
    areas = [mask.sum() for mask in (merge.a, merge.b, merge.aggregate)]
    assert areas == pytest.approx([a.area, b.area, a.union(b).area], rel=0.06)


# ---- What cameras do


def _poisson(simulated, rng):
    return rng.poisson(2 + 4 * covered(simulated)).astype(np.uint8)


def _counting(simulated, rng):
    return rng.poisson(0.02 + 3 * covered(simulated)).astype(np.uint8)


def _correlated(simulated, rng):
    return covered(simulated) + ndimage.gaussian_filter(rng.normal(0, 0.8, simulated.movie.shape), (0, 1.5, 1.5))


def _saturated(simulated, rng):
    return np.clip(50 + 300 * covered(simulated) + rng.normal(0, 20, simulated.movie.shape), 0, 255).astype(np.uint8)


def _clipped(simulated, rng):
    return np.clip(200 * covered(simulated) + rng.normal(-10, 20, simulated.movie.shape), 0, 255).astype(np.uint8)


def _beam(simulated, _):
    y, x = np.indices(simulated.movie.shape[1:])
    return simulated.movie + 6000 * np.exp(-((x - x.mean()) ** 2 + (y - y.mean()) ** 2) / (2 * (len(y) / 5) ** 2))


def _fringes(simulated, rng):
    sharp = covered(simulated)
    return 0.9 * ndimage.gaussian_filter(sharp, (0, 3, 3)) - 1.8 * sharp + rng.normal(0, 0.12, sharp.shape)


def _tiny_with_nan(simulated, rng):
    movie = 1e-7 + 1e-18 * simulated.movie
    movie[rng.random(movie.shape) < 0.01] = np.nan
    movie[:, :3] = np.nan
    movie[2, 50, 50] = np.inf
    return movie


def _huge(simulated, _):
    return simulated.movie * 1e60 - 1e70


SPOILERS = [_poisson, _counting, _correlated, _saturated, _clipped, _beam, _fringes, _tiny_with_nan, _huge]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spoil", SPOILERS)
def test_cameras(small, spoil):
    result = scan(spoil(small, np.random.default_rng(0)))
    # A merge is dated by its first firm neck, and noise as coarse as a neck can put that off by a frame more.
    assert_finds(result, small.truth, frames=2 if spoil is _correlated else 1)
    assert not result.settings["masked_boxes"]


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize("ink", [0, 255])
def test_data_bar_scale_bar_and_time_stamp(small, ink, lossy):
    movie = np.pad(as_bytes(small.movie), ((0, 0), (24, 16), (0, 0)), "reflect")
    movie[:, :24], movie[:, -16:] = (
        np.tile(movie[:, rows], (1, n, 1)) for rows, n in ((np.s_[22:26], 6), (np.s_[-18:-14], 4))
    )
    movie = np.pad(movie, ((0, 0), (0, 36), (0, 0)), constant_values=255 - ink)
    for t, frame in enumerate(movie):
        cv2.putText(frame, "200 kV x50000", (5, len(frame) - 10), 0, 0.6, ink, 2)
        cv2.putText(frame, f"{t * 1.37:.2f} s", (6, 18), 0, 0.6, ink, 2)
        frame[-47:-42, -70:-10] = ink
        if lossy:
            frame[:] = cv2.imdecode(cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 80])[1], 0)
    result = scan(movie)
    assert_finds(result, small.truth.assign(y=small.truth.y + 24))
    assert said(result, "data bar") and said(result, "Burnt-in marks")
    assert list(result.frames.particles) == list(scan(small.movie).frames.particles)


def test_rectangles_drawn_without_noise_are_not_scale_bars():
    movie = np.zeros((6, 60, 100), np.uint8)
    for t, frame in enumerate(movie):
        frame[24:36, 20:46] = frame[24:36, 46 + 4 * (t < 3) :][:, :26] = 255
    assert summary(scan(movie)) == [(3, ())]


def test_hot_and_dead_pixels(small):
    rng = np.random.default_rng(0)
    movie = small.movie.copy()
    movie[:, rng.random(movie.shape[1:]) < 0.002] = 65535
    movie[:, rng.random(movie.shape[1:]) < 0.001] = 0
    movie[rng.random(movie.shape) < 0.0005] = 50000
    result = scan(movie)
    assert_finds(result, small.truth)
    assert result.frames.particles[0] == 18
    assert said(result, "Hot pixels")


def test_blank_frames(small):
    noise = np.random.default_rng(0).normal(5000, 300, small.movie.shape[1:])
    fillers = [np.zeros_like(noise), noise, np.full_like(noise, np.nan), np.full_like(noise, 65535)]
    first = small.truth.frame[0]
    movie = np.concatenate([fillers[:1], small.movie[:first], fillers, small.movie[first:]])
    result = scan(movie)
    assert_finds(result, small.truth.assign(frame=small.truth.frame + 5))
    assert list(np.flatnonzero(result.frames.skipped)) == [0, *range(first + 1, first + 5)]
    assert said(result, "were skipped")


def test_dropped_and_repeated_frames():
    simulated = simulate_movie(n_events=6, n_decoys=3, drift=2, rng=6)
    order = np.array([0, 1, 1, 1, 2, 6, 7, 7, 8, 9, 13, 14, 14, 15, 16, 19])
    truth = simulated.truth.assign(frame=np.searchsorted(order, simulated.truth.frame))
    assert_finds(scan(simulated.movie[order]), truth, distance=25)


@pytest.mark.parametrize("n_events", [1, 7])
def test_stage_jumps(n_events):
    simulated = simulate_movie(n_events=n_events, n_frames=12, drift=0, rng=7)
    rng = np.random.default_rng(0)
    shifts = np.repeat(rng.integers(-55, 55, (4, 2)), 3, axis=0)
    padded = np.pad(covered(simulated), ((0, 0), (60, 60), (60, 60)))
    movie = np.array([np.roll(frame, shift[::-1], (0, 1)) for frame, shift in zip(padded, shifts, strict=True)])
    result = scan(movie + rng.normal(0, 0.15, movie.shape))
    truth = simulated.truth.copy()
    truth[["x", "y"]] += 60 + shifts[truth.frame]
    assert_finds(result, truth)
    assert said(result, "jumped")
    if n_events > 1:
        assert np.abs(result.frames[["drift_x", "drift_y"]].to_numpy() - (shifts - shifts[0])).max() < 3


@pytest.mark.parametrize("kind", ["white", "correlated", "counts", "uneven", "constant", "nan"])
def test_pure_noise_has_no_particle(kind):
    rng = np.random.default_rng(0)
    white = rng.normal(size=(8, 256, 256))
    movie = {
        "white": white,
        "correlated": ndimage.gaussian_filter(white, (0, 2, 2)),
        "counts": rng.poisson(0.05, white.shape).astype(np.uint8),
        "uneven": rng.poisson(5 + np.arange(256), white.shape).astype(np.uint16),
        "constant": np.ones_like(white),
        "nan": white * np.nan,
    }[kind]
    result = scan(movie)
    assert not result.merges and not result.frames.particles.any()
    assert said(result, "No particle")


@pytest.mark.parametrize("masks", [False, True])
@pytest.mark.parametrize("axis", [1, 2])
def test_pixels_that_are_not_square(axis, masks):
    simulated = simulate_movie(n_events=7, n_frames=10, half_width=10, overlap=4, jump=6, rng=8)
    squeezed = np.take(simulated.labels if masks else simulated.movie, range(0, simulated.movie.shape[axis], 2), axis)
    name, size = ("y", (1, 2)) if axis == 1 else ("x", (2, 1))
    truth = simulated.truth.assign(**{name: simulated.truth[name] / 2})
    result = scan(**{"masks" if masks else "movie": squeezed}, pixel_size=size)
    assert_finds(result, truth)
    assert np.median(angle_errors(result, truth)) < 2
    assert said(result, "resampled")


# ---- What particles do


@pytest.mark.parametrize("touching", [{4}, {3, 4, 5}, {2, 4, 6}])
def test_a_touch_is_not_a_merge(touching):
    result = scan(film([[rod(60), rod(84 if t in touching else 92)] for t in range(10)]))
    assert not result.merges
    assert said(result, "Touches")


def test_a_bounce_and_then_a_merge():
    result = scan(film([[rod(60), rod(84 if t == 2 or t >= 4 else 92)] for t in range(10)]))
    assert summary(result) == [(4, ())]


def test_an_aggregate_that_flickers_apart_is_one_merge():
    assert summary(scan(film([[rod(60), rod(92 if t < 3 or t == 7 else 84)] for t in range(12)]))) == [(3, ())]
    assert not scan(film([[rod(60), rod(90 if t == 4 else 84)] for t in range(8)])).merges


def test_an_aggregate_that_comes_apart_much_later():
    others = [rod(30 + 50 * k, 15) for k in range(3)]
    pairs = [[rod(60, y), rod(84 if 2 <= t < 14 else 92, y)] for t, y in enumerate(45 + 3 * np.arange(18))]
    movie = film([[*others, *pair] for pair in pairs])
    assert summary(scan(movie)) == [(2, ("separated",))]
    assert summary(scan(movie, persistence=5)) == [(2, ())]
    assert summary(scan(movie, persistence=13)) == []


def test_a_merge_in_the_last_frame():
    movie = film([[rod(60), rod(84 if t == 5 else 92)] for t in range(6)])
    assert summary(scan(movie)) == [(5, ("unconfirmed",))]
    assert summary(scan(movie, persistence=1)) == [(5, ())]
    assert summary(scan(movie[-2:])) == [(1, ())]


def test_three_at_once():
    frames = [[rod(48 + 8 * (t >= 3)), rod(80), rod(112 - 8 * (t >= 3))] for t in range(7)]
    assert summary(scan(film(frames))) == [(3, ()), (3, ())]


@pytest.mark.parametrize("second", [4, 7])
def test_an_aggregate_merges_again(second):
    frames = [[rod(48 + 8 * (t >= 3)), rod(80), rod(112 - 8 * (t >= second))] for t in range(10)]
    result = scan(film(frames))
    assert summary(result) == [(3, ()), (second, ())]
    first, second = result.merges  # the second is measured on the member that was touched
    assert sorted(second.sizes) == [1, 2] and second.aggregate.sum() == pytest.approx(first.aggregate.sum(), rel=0.05)


def test_a_third_particle_bounces_off_an_aggregate():
    frames = [[rod(48 + 8 * (t >= 3)), rod(80), rod(112 - 8 * (t in (4, 7)))] for t in range(10)]
    assert summary(scan(film(frames))) == [(3, ())]


def test_a_third_particle_only_touches_as_two_merge():
    frames = [[rod(48 + 8 * (t >= 3)), rod(80), rod(112 - 8 * (t == 3))] for t in range(8)]
    assert places(scan(film(frames))).to_numpy() == pytest.approx(np.array([[3, 68, 60]]), abs=0.3)


def test_one_particle_leaves_after_another_has_joined():
    frames = [[rod(48 + 8 * (2 <= t < 5)), rod(80), rod(112 - 8 * (t >= 4))] for t in range(9)]
    result = scan(film(frames))
    assert summary(result) == [(4, ())]
    assert places(result).x[0] == pytest.approx(92, abs=0.3)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=8))
def test_contacts_that_all_come_undone_are_no_merges(toggles):
    """Five blocks in a row. In each frame one joint opens or closes, and in the end all are open again."""
    toggles = toggles + [k for k in range(4) if toggles.count(k) % 2]
    masks = np.zeros((len(toggles) + 4, 20, 130), np.uint8)
    for k, (start, stop) in enumerate([(5, 20), (23, 45), (48, 66), (69, 97), (100, 112)]):
        masks[:, 5:15, start:stop] = 1
        masks[1 : len(toggles) + 1, 7:13, stop : stop + 3] = (np.cumsum(np.equal(toggles, k)) % 2)[:, None, None]
    assert places(scan(masks=masks)).empty


def test_an_aggregate_that_restructures():
    frames = [[disc(15, 60), disc(15, 96)] if t < 3 else [disc(15 * 2 ** (1 / 3), 78)] for t in range(7)]
    assert summary(scan(film(frames))) == [(3, ())]


@pytest.mark.parametrize("dark", [{2}, {4}, {6}, {3, 4}])
def test_blinking(dark):
    """One particle, or in frame 6 the aggregate, blinks out. A second pair never merges."""
    frames = [[rod(60, 30), rod(84 if t >= 5 else 92, 30), rod(60, 90), rod(91, 90)] for t in range(10)]
    for t in dark:
        frames[t] = [*frames[t][: t < 5], frames[t][2]]
    assert summary(scan(film(frames))) == [(5, ())]


def test_fading_and_leaving_are_not_merges():
    rng = np.random.default_rng(0)
    stay, fade = coverage([rod(60), rod(30, 100)], (120, 160)), coverage([rod(91)], (120, 160))
    movie = [stay + fade * max(1 - t / 6, 0) + coverage([rod(30, 116 + 3 * t)], (120, 160)) for t in range(10)]
    assert not scan(np.array(movie) + rng.normal(0, 0.1, (10, 120, 160))).merges
    assert not scan(film([[rod(60), rod(91)][: 1 + (t < 4)] for t in range(8)])).merges


@pytest.mark.parametrize("frames", [4, 8, 20])
@pytest.mark.parametrize("masks", [False, True])
def test_ripening_is_not_a_merge(frames, masks):
    """The neighbor gains exactly the area that the shrinking particle loses."""
    areas = 100 * np.clip(1 - (np.arange(frames + 4) - 1) / frames, 0, 1)
    script = [{1: [disc(np.sqrt(244 - a), 60)]} | ({2: [disc(np.sqrt(a), 88)]} if a else {}) for a in areas]
    movie, labels = STILL.film(script, (120, 160), rng=0)
    assert not (scan(masks=labels) if masks else scan(movie)).merges


def test_a_merge_at_the_edge_is_flagged():
    assert summary(scan(film([[rod(8), rod(40 - 8 * (t >= 3)), rod(110)] for t in range(7)]))) == [(3, ("edge",))]
    assert set(FLAGS) >= {"edge", "multiple", "unconfirmed", "separated"}


@pytest.mark.parametrize("share", [0, 0.5])
def test_the_approach_of_two_particles_is_not_drift(share):
    gaps = np.maximum(24, 64 - 6 * np.arange(10))
    result = scan(film([[rod(60 - share * gap), rod(60 + (1 - share) * gap)] for gap in gaps]))
    assert summary(result) == [(7, ())]
    assert np.abs(result.frames[["drift_x", "drift_y"]].to_numpy()).max() < 1


def test_particles_are_taken_when_cleanly_apart():
    result = scan(film([[rod(60), rod(x)] for x in (96, 94, 92, 88, 87.6, 84, 84, 84)], camera=Camera(blur=1.2)))
    (merge,) = result.merges
    assert merge.frame == 5 and merge.frame_before in (2, 3)
    assert [merge.a.sum(), merge.b.sum()] == pytest.approx([shapely.Polygon(ROD).area] * 2, rel=0.04)


def test_a_bad_run_says_so():
    rng = np.random.default_rng(0)
    frames = [
        [disc(rng.uniform(4, 9), *rng.uniform(15, 285, 2)) for _ in range(rng.integers(5, 25))] for _ in range(12)
    ]
    assert failed(scan(film(frames, (300, 300)))) & {"counts", "losses"}


# ---- Masks


@pytest.mark.parametrize("kind", ["persistent", "shuffled", "binary", "with movie"])
def test_masks(small, kind):
    rng = np.random.default_rng(0)
    shuffled = np.array([np.r_[0, rng.permutation(60) + 1][frame] for frame in small.labels])
    masks = {"shuffled": shuffled, "binary": small.labels > 0}.get(kind, small.labels)
    result = scan(small.movie if kind == "with movie" else None, masks)
    assert_finds(result, small.truth)
    assert np.median(angle_errors(result, small.truth)) < 2
    assert (result.merges[0].before is None) == (kind != "with movie")
    assert not said(result, "belong together")


@pytest.mark.parametrize("line", [False, True])
def test_touching_labels_stay_apart_unless_contact_counts(line):
    script = [
        {1: [rod(60)], 2: [rod(84 if t >= 4 else 92)], 3: [rod(60, 20)], 4: [rod(84 if t == 3 else 92, 20)]}
        for t in range(8)
    ]
    labels = STILL.film(script, (120, 160), rng=0)[1]
    if line:
        labels[:, :, 72] = 0
        labels[:, :, 73:] *= labels[:, :, 73:] % 2 == 0
        labels[:, :, :72] *= labels[:, :, :72] % 2
    assert not scan(masks=labels).merges
    result = scan(masks=labels, contact=True)
    assert summary(result) == [(4, ())]
    assert result.merges[0].aggregate.sum() == pytest.approx(np.isin(labels[4], (1, 2)).sum(), abs=12)


def test_specks_in_masks(small):
    assert_finds(
        scan(masks=(small.labels > 0) ^ (np.random.default_rng(0).random(small.labels.shape) < 0.002)), small.truth
    )


def test_masks_that_do_not_match_the_movie(small):
    for masks in (small.labels[:-1], small.labels[:, :-4]):
        with pytest.raises(InputError, match="The masks have"):
            scan(small.movie, masks)
    noise = np.random.default_rng(0).normal(size=small.movie.shape)
    assert said(scan(noise, small.labels), "belong together")


# ---- Options


def test_region_and_frames_keep_stored_coordinates():
    frames = [
        [rod(60, y) for y in (30, 90)] + [rod(84 if t >= k else 92, y) for k, y in ((3, 30), (7, 90))]
        for t in range(11)
    ]
    movie = film(frames)
    for options in ({"region": (20, 60, 120, 60)}, {"frames": (5, None)}):
        assert places(scan(movie, **options)).to_numpy() == pytest.approx(np.array([[7, 72, 90]]), abs=0.3)
    assert list(scan(movie, frames=(5, 9)).frames.frame) == [5, 6, 7, 8]


def test_polarity_chooses_between_two_kinds():
    bright, dark = (film([[rod(60, y), rod(84 if t >= k else 92, y)] for t in range(9)]) for k, y in ((3, 30), (6, 90)))
    movie = bright.astype(float) - dark
    assert said(scan(movie), "give the polarity")
    assert summary(scan(movie, polarity="bright")) == [(3, ())]
    assert summary(scan(movie, polarity="dark")) == [(6, ())]


def test_particle_size_ignores_specks():
    movie = film([[disc(20, 50), disc(20, 110), disc(4, 20, 12), disc(4, 140, 105)]] * 3)
    assert set(scan(movie).frames.particles) == {4}
    assert set(scan(movie, particle_size=40).frames.particles) == {2}


def test_polarity_and_size_find_particles_too_faint_for_the_defaults():
    movie = film([[disc(10, 40), disc(10, 120)]] * 12, camera=Camera(noise=3.2, unevenness=0))
    assert scan(movie, polarity="bright", particle_size=20).frames.particles.mean() > 0.5
    empty = film([[]] * 12, camera=Camera(noise=3.2, unevenness=0))
    assert scan(empty, polarity="bright", particle_size=20).frames.particles.mean() < 0.2


def test_threshold_moves_the_outline():
    movie = film([[rod(60), rod(84 if t >= 3 else 95)] for t in range(6)], camera=Camera(noise=0.05, blur=1.2))
    low, half, high = (scan(movie, threshold=level).merges[0].a.sum() for level in (0.3, 0.5, 0.7))
    assert low > 1.1 * half > 1.2 * high


def test_search_distance():
    others = [rod(30 + 50 * k, 20) for k in range(5)]
    movie = film([[*others, rod(40, 90), rod(64 if t >= 3 else 200, 90)] for t in range(6)], (120, 260))
    assert not scan(movie).merges
    assert summary(scan(movie, search_distance=150)) == [(3, ())]


BAD_OPTIONS = [
    {"region": (0, 0, 10)},
    {"region": (-1, 0, 50, 50)},
    {"region": (0, 0, 5000, 50)},
    {"frames": (3, 4)},
    {"frames": (100, None)},
    {"polarity": "white"},
    {"particle_size": 0},
    {"particle_size": float("nan")},
    {"threshold": 128},
    {"search_distance": -1},
    {"persistence": 0},
    {"persistence": 1.5},
    {"contact": True},
]


@pytest.mark.parametrize("options", BAD_OPTIONS, ids=str)
def test_bad_options(small, options):
    with pytest.raises(InputError, match=next(iter(options))):
        scan(small.movie, **options)


@pytest.mark.parametrize("shape", [(2, 5, 5), (3, 1, 50), (5, 9, 9), (2, 16, 400), (6, 33, 17)])
def test_tiny_frames(shape):
    assert not scan(np.random.default_rng(0).random(shape)).merges


# ---- Workers and memory


def test_the_result_does_not_depend_on_the_workers(small):
    def pickling(work, items):
        return (pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(work))(item))) for item in items)

    movie, done = open_movie(small.movie), []
    serial = scan_movie(movie, progress=done.append)
    assert sum(done) == len(movie) and len(done) > 2
    with threads(3) as mapper:
        others = [scan_movie(movie, mapper=mapper), scan_movie(movie, mapper=pickling)]
    for other in others:
        assert other.frames.equals(serial.frames)
        for mine, theirs in zip(serial.merges, other.merges, strict=True):
            assert mine.frame == theirs.frame and np.array_equal(mine.aggregate, theirs.aggregate)


def test_memory_does_not_grow_with_the_frames(small):
    def peak(repeats):
        movie = open_movie(np.tile(np.concatenate([small.movie[:2], small.movie[1::-1]]), (repeats, 1, 1)))
        tracemalloc.start()
        scan_movie(movie)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(60) < 1.5 * peak(6)


def test_previews_show_the_outlines_on_the_particles(small):
    wide = np.tile(small.movie[:3], (1, 1, 4))
    for preview in scan(wide).previews:
        assert preview.image.dtype == np.uint8 and max(preview.image.shape) <= 600 and len(preview.outlines) == 72
        x, y = np.round([outline.mean(axis=0) for outline in preview.outlines]).astype(int).T
        assert np.median(preview.image[y, x]) > np.quantile(preview.image, 0.85)


# ---- Sample data


def test_sintering(data):
    result = scan(data / "sintering" / "movie.tif")
    assert_finds(result, pd.DataFrame({"frame": [1, 18], "x": [115, 381], "y": [77, 220]}), distance=30)


def test_liquid_cell(data):
    result = scan(data / "liquid-cell" / "frames")
    assert not result.merges
    assert 4 <= result.frames.particles.median() <= 6


def test_bacteria(data):
    result = scan(masks=data / "bacteria" / "masks-reversed.tif")
    true = {1: 1, 4: 7, 5: 1, 8: 4, 10: 1, 12: 1}
    counts = places(result).frame.value_counts()
    hits = sum(min(count, true.get(frame, 0)) for frame, count in counts.items())
    assert hits >= 14 and len(result.merges) == hits
    attachments = [align_aggregate(merge.a, merge.b, merge.aggregate) for merge in result.merges]
    assert np.degrees([(each.folded_a, each.folded_b) for each in attachments]).max() < 10


@pytest.mark.parametrize("source", ["movie", "masks"])
def test_sample_simulation(data, source):
    truth = pd.read_csv(data / "simulated" / "truth.csv")
    result = scan(**{source: data / "simulated" / ("movie.tif" if source == "movie" else "labels.tif")})
    assert_finds(result, truth)
    assert np.median(angle_errors(result, truth)) < 2
