"""Tracks, motion and symmetry, through the whole pipeline."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import oriattach as oa
from oriattach.analysis.motion import motion_table
from oriattach.analysis.records import Recording
from oriattach.report.motion_notes import motion_notes
from oriattach.simulate.liquid_cell import liquid_cell_movie
from oriattach.simulate.scoring import compare


def failed(study):
    return set(study.checks.check[~study.checks.passed])


def test_particles_that_turn_too_fast_get_every_spin():
    crowd = oa.simulate_movie(n_particles=25, n_frames=30, kinds=["rod"], diffusion=3, crowd_spin=250, rng=0)
    study = oa.analyze(masks=crowd.labels, n_resamples=9)
    rods = study.motion.set_index("category").loc["rod"]
    assert rods.spin_high == np.inf and "turn too far" in rods.note and rods.diffusion_px2 == pytest.approx(3, rel=0.3)
    assert {group["spin_ci"][1] for group in study.groups if "rod" in group["name"]} == {None}


def test_a_drift_is_no_diffusion_and_fails_a_check():
    labels = oa.simulate_movie(n_particles=30, n_frames=40, kinds=["rod"], density=0.04, sticking=0, rng=0).labels
    drifting = np.array([np.pad(frame, ((0, 0), (3 * k, 120 - 3 * k))) for k, frame in enumerate(labels)])
    study = oa.analyze(masks=drifting, pixel_size=2, fps=5)
    rods = study.motion.iloc[0]
    assert failed(study) == {"flow"} and rods.diffusion_px2 == pytest.approx(1, rel=0.2)
    assert rods.diffusion_nm2_s == pytest.approx(20 * rods.diffusion_px2)


def test_rods_that_all_point_one_way_get_no_verdict():
    frame = np.zeros((200, 300), bool)
    frame[20::40, 25::50] = True
    study = oa.analyze(masks=np.array([ndimage.binary_dilation(frame, np.ones((9, 25)))] * 5))
    assert failed(study) == {"order"} and not study.reliable


def test_lasting_labels_are_followed_where_places_mislead():
    masks, order = np.zeros((6, 60, 260), np.uint8), np.arange(1, 7)
    for k, frame in enumerate(masks):
        for label, x in zip(order if k < 4 else [2, 1, 3, 4, 5, 6], range(15, 130, 20), strict=True):
            frame[20 : 38 + label, x : x + 12] = 3 * label
    tracks = oa.analyze(masks=masks).tracks
    assert sorted(tracks.groupby("particle").x.agg(np.ptp).round()) == [0, 0, 0, 0, 20, 20]


@pytest.mark.parametrize(("kind", "n", "half_width"), [("triangle", 3, 9), ("square", 4, 12), ("hexagon", 6, 14)])
def test_polygons_go_from_a_movie_to_a_verdict(kind, n, half_width):
    shape = {"kinds": [kind], "half_width": half_width, "aspect": 1, "spread": 0.03}
    movie = oa.simulate_movie(n_events=14, n_decoys=0, n_frames=10, gamma=np.pi / n, kappa=8, rng=0, **shape)
    study = oa.analyze(movie.movie, n_resamples=199)
    assert [(each.name, each.symmetry) for each in study.categories] == [(kind, n)]
    assert np.median(compare(study.events, movie.truth).errors_deg) < 2
    assert f"{kind}s meeting {kind}s".capitalize() in repr(study) and "There is a preference" in repr(study)
    assert oa.plot_histogram(study).get_xlim() == (0, 180 / n) and oa.plot_rose(study).patches


def walkers(seed, count=30, frames=60, *, flow=None, smooth=None, waits=None):
    """The tracks of free rods with D = 0.5 for each unit of time and a spin of 4, with noise."""
    rng, waits = np.random.default_rng(seed), np.ones(frames - 1) if waits is None else waits
    poses = [rng.uniform(-150, 150, (count, 3))]
    for wait in waits:
        carried = flow(*poses[-1].T[:2]) if flow else (0, 0)
        poses.append(poses[-1] + rng.normal(0, wait**0.5, (count, 3)) * [1, 1, np.degrees(2 / 25)])
        poses[-1][:, :2] += np.transpose(carried)
    seen = pd.DataFrame(np.reshape(poses, (frames, -1)))
    seen = (smooth(seen).mean() if smooth else seen).to_numpy().reshape(-1, 3)
    x, y, orientation = (seen + rng.normal(0, 0.15, seen.shape)).T
    frame, particle = np.divmod(np.arange(len(x)), count)
    table = pd.DataFrame({"particle": particle, "frame": frame, "x": x, "y": y, "u": x, "v": y})
    return table.assign(orientation=orientation, length=25.0, symmetry=2, category="rod", edge=False, movie="m")


def measure(tracks, times=None, **settings):
    scan = SimpleNamespace(frames=pd.DataFrame({"frame": np.unique(tracks.frame)}), settings=settings)
    motion = motion_table(tracks, [Recording("m", (2.0, 2.0), None, (), scan, times)])
    return motion.iloc[0], " ".join(motion_notes(motion))


@pytest.mark.parametrize(("count", "frames"), [(1, 200), (3, 80), (7, 20), (30, 60)])
def test_plain_diffusion_gets_no_note(count, frames):
    for seed in range(4):
        rods, notes = measure(walkers(seed, count, frames))
        assert not notes and np.isnan(rods.rest_share) and rods.diffusion_px2 == pytest.approx(0.5, rel=0.45)


@pytest.mark.parametrize(
    "flow",
    [
        lambda x, y: (-0.005 * y, 0.005 * x),
        lambda x, y: (-0.04 * y, 0.04 * x),
        lambda x, y: (0.01 * y, 0 * x),
        lambda x, y: (2 - (y / 100) ** 2, 0 * x),
    ],
    ids=["slow swirl", "fast swirl", "shear", "channel"],
)
def test_an_uneven_flow_is_taken_out_and_named(flow):
    rods, notes = measure(walkers(0, flow=flow))
    assert rods.diffusion_px2 == pytest.approx(0.5, rel=0.15) and "flows" in notes and "camera" not in notes


@pytest.mark.parametrize("memory", [0.5, 0.7])
def test_a_camera_that_mixes_frames_is_allowed_for_and_named(memory):
    rods, notes = measure(walkers(0, 60, smooth=lambda seen: seen.ewm(alpha=1 - memory)))
    assert [rods.diffusion_px2, rods.spin] == pytest.approx([0.5, 4], rel=0.2) and "camera" in notes


@pytest.mark.parametrize("count", [3, 7])
def test_summed_frames_do_not_lower_d(count):
    tracks = walkers(0, 60, smooth=lambda seen: seen.rolling(count, center=True, min_periods=1))
    rods, notes = measure(tracks, sum_frames=count)
    assert rods.diffusion_px2 == pytest.approx(0.5, rel=0.2) and f"Adding up {count}" in notes and "camera" not in notes


@pytest.mark.parametrize("waits", [[1] * 30 + [200] + [1] * 28, [1] * 30 + [5] * 29], ids=["pause", "slower"])
def test_rates_follow_the_time_stamps(waits):
    rods, notes = measure(walkers(0, waits=np.array(waits)), times=np.cumsum([0, *waits]) / 10)
    assert rods.diffusion_nm2_s == pytest.approx(0.5 * 2**2 * 10, rel=0.12) and not notes


@pytest.mark.parametrize(("kind", "moving", "hop"), [("hopping", 0.18, 3), ("rare hops", 0.05, 1.5)])
def test_rests_and_hops_are_measured_on_short_tracks(kind, moving, hop):
    cell = liquid_cell_movie(kind, 0, film="none", sticking=0, side=5000, n_rods=150, n_frames=80)
    tracks = cell.poses.assign(category="rod", symmetry=2, edge=False, movie="m")
    tracks["particle"] = 4 * tracks.particle + tracks.frame // 20  # most rests outlast these tracks
    tracks[["u", "v"]] += np.random.default_rng(0).normal(0, 0.2, (len(tracks), 2))
    rods, notes = measure(tracks, times=np.arange(80) / 5)
    assert rods.diffusion_px2_low < cell.diffusion < rods.diffusion_px2_high and "hop" in notes
    found = [1 - rods.rest_share, rods.hop_frames, 5 * rods.rest_s, rods.spin]
    assert found == pytest.approx([moving, hop, hop * (1 - moving) / moving, 4], rel=0.15)


def test_wrong_links_are_left_out_and_counted():
    tracks = walkers(0)
    tracks.loc[(tracks.particle < 3) & (tracks.frame > 20), "u"] += 80
    rods, notes = measure(tracks)
    assert rods.wrong_links == 3 and rods.diffusion_px2 == pytest.approx(0.5, rel=0.15) and "tracking: 3." in notes


def test_a_liquid_cell_is_the_same_however_it_is_filmed():
    grey, masks = (liquid_cell_movie("growing", 0, film=film, n_frames=6) for film in ("grey", "masks"))
    assert np.array_equal(grey.labels, masks.labels) and grey.truth.equals(masks.truth) and not len(masks.movie)
    assert grey.movie[grey.labels > 0].mean() < 0.7 * grey.movie[grey.labels == 0].mean()


@pytest.mark.parametrize("options", [{"kind": "fast"}, {"dosage": 1}, {"moving": 0}, {"gap": -1}, {"side": 40}])
def test_an_impossible_liquid_cell_is_refused(options):
    with pytest.raises(oa.InputError):
        liquid_cell_movie(**options, rng=0)


@pytest.mark.parametrize(
    ("name", "column", "truth", "word"),
    [
        ("trouble/paused_recording/movie.mp4", "diffusion_nm2_s", 1.03, ""),
        ("trouble/swirl/movie.tif", "diffusion_px2", 0.47, "swirl"),
        ("trouble/recursive_average/movie.tif", "diffusion_px2", 0.47, "camera"),
        ("hopping-rods/rare_hops/masks.tif", "diffusion_px2", 3.5, "hop"),
    ],
)
def test_the_motion_of_the_sample_movies(data, name, column, truth, word):
    source = {"masks" if "masks" in name else "movie": data / name}
    motion = oa.analyze(**source, pixel_size=0.5, n_resamples=9, jobs=1).motion
    rods, notes = motion.iloc[0], list(motion_notes(motion))
    assert rods[column] == pytest.approx(truth, rel=0.2) and rods[f"{column}_low"] < truth < rods[f"{column}_high"]
    assert len(notes) == bool(word) and word in " ".join(notes)
