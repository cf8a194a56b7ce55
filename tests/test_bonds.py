"""Bonds, touches and break-ups in movies of particles that rest and hop, through the whole pipeline."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oriattach as oa
from oriattach.report.answer import answer, next_step
from oriattach.simulate.liquid_cell import liquid_cell_movie
from oriattach.simulate.movies import Camera, match_truth
from oriattach.simulate.shapes import make_outline, place, rasterize
from oriattach.tracking.holds import find_holds
from oriattach.tracking.paths import _union

ROD = make_outline("rod", 6, 2.4)
SMALL = {"n_rods": 22, "side": 300, "margin": 0, "n_frames": 50}
ANGLES = ["folded_a_deg", "folded_b_deg"]


def analyze(*movie, **options):
    return oa.analyze(*movie, n_resamples=9, jobs=1, **options)


def assert_keeps(study, truth, share=0.85, degrees=2.0):
    kept = study.events[study.events.keep]
    i, j = match_truth(kept, truth, distance=35, frames=4)
    assert truth.clear.to_numpy()[j].sum() >= share * truth.clear.sum() > 0 and len(kept) - len(i) <= 1
    assert np.median(np.abs(np.sort(kept[ANGLES].to_numpy()[i]) - np.sort(truth[ANGLES].to_numpy()[j]))) < degrees


def masks_of(frames, shape=(220, 300)):
    return np.array([rasterize([place(ROD, turn, (x, y)) for x, y, turn in frame], shape) for frame in frames])


def hoppers(t):
    """Four bystanders that each hop now and then."""
    return [(40 + 70 * k + 14 * ((t + 3 * k) // 9 % 2), 190, k) for k in range(4)]


@pytest.mark.parametrize(("kind", "film"), [("growing", "grey"), ("growing", "masks"), ("low dose", "grey")])
def test_the_bonds_of_a_liquid_cell_are_kept(kind, film):
    made = liquid_cell_movie(kind, 900, film=film, **SMALL)
    assert_keeps(analyze(made.movie) if film == "grey" else analyze(masks=made.labels), made.truth, 0.75)


def test_a_gap_is_named_and_then_bridged():
    made = liquid_cell_movie("ligand gap", 901, film="masks", **SMALL | {"moving": 0.4, "n_frames": 70})
    plain = analyze(masks=made.labels > 0)
    (note,) = (note for note in plain.notes if "bond_gap=" in note)
    assert plain.events.empty
    assert_keeps(analyze(masks=made.labels > 0, bond_gap=float(note.split("bond_gap=")[1][:-2])), made.truth, 0.8)


def test_a_brownian_crowd_is_not_told_to_try_a_gap():
    crowd = oa.simulate_movie(n_particles=50, n_frames=60, kinds=["rod"], density=0.14, diffusion=5, rng=902)
    assert "bond_gap" not in " ".join(analyze(masks=crowd.labels).notes)


def test_resting_side_by_side_is_no_bond_and_each_outcome_is_listed(tmp_path):
    def frame(t):
        rests = [(50, 40, 0), (50, 51 if 5 <= t < 25 else 70, 0)]
        moves = [(150, 30 + 15 * (t >= 20), 0), (177 if t >= 8 else 195, 30 + 15 * (t >= 20), 0)]
        stays = [(60, 120, 0), (87 if t >= 12 else 105, 120, 0)]
        return rests + moves + stays + hoppers(t)

    study = analyze(masks=masks_of(map(frame, range(40))))
    events = study.events
    assert events[["frame", "flags", "keep"]].values.tolist() == [[8, "", True], [12, "unconfirmed;at_rest", False]]
    ((kind, first, apart, x, y),) = study.partings[["kind", "frame", "apart", "x", "y"]].values.tolist()
    assert (kind, first, apart) == ("touch", 5, 25) and abs(x - 50) < 10 and abs(y - 45.5) < 1
    study.save(tmp_path)
    assert oa.Study.load(tmp_path).partings.equals(study.partings) and len(pd.read_csv(tmp_path / "partings.csv")) == 1
    assert "Touches and break-ups" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_break_elsewhere_in_a_cluster_leaves_the_older_bond():
    def frame(t):
        y = 30 + 12 * (t // 6)
        return [(60, y, 0), (87 if t >= 3 else 105, y, 0), (114 if 8 <= t < 26 else 140, y, 0), *hoppers(t)]

    study = analyze(masks=masks_of(map(frame, range(36))))
    assert study.events[["frame", "flags"]].values.tolist() == [[3, ""], [8, "separated"]]
    assert study.partings[["kind", "apart"]].values.tolist() == [["break-up", 26]]


def test_a_member_of_a_cluster_gives_its_own_angle():
    def frame(t):
        y = 60 + 10 * (t >= 14)
        return [(60, y, 0), (87 if t >= 3 else 105, y, 0), (87, y + (19 if t >= 8 else 34), np.pi / 2), *hoppers(t)]

    event = analyze(masks=masks_of(map(frame, range(24)))).events.iloc[1]
    member = "a" if event.category_a == "cluster" else "b"
    assert event[f"folded_{member}_deg"] > 80 and event[f"length_{member}_px"] == pytest.approx(29, abs=1.5)
    assert event.misorientation_deg > 85


@pytest.mark.parametrize("tile", [64, 90])
def test_labels_cut_at_the_seams_of_tiles_do_not_merge(tile):
    labels = oa.simulate_movie(n_particles=30, n_frames=25, kinds=["rod"], sticking=0, density=0.04, rng=tile).labels
    y, x = np.indices(labels.shape[1:]) // tile
    study = analyze(masks=(labels + 100 * (10 * y + x)) * (labels > 0))
    assert not study.events.keep.any() and "seams of tiles" in " ".join(study.notes)


def test_bubbles_that_grow_until_they_meet_are_named():
    centers = [(30 + 36 * i + j, 30 + 40 * j) for i in range(4) for j in range(3)]
    script = [
        {k + 1: [make_outline("ellipse", 9 + 0.35 * t, 1) + xy] for k, xy in enumerate(centers)} for t in range(30)
    ]
    study = analyze(Camera(noise=0.08).film(script, (140, 175), rng=0)[0])
    assert not study.events.keep.any() and "grow" in " ".join(study.notes)


def test_members_with_no_area_still_give_their_cluster_an_outline():
    line = np.r_[np.linspace(0, 9, 32), np.linspace(9, 0, 32)] + 0j
    assert np.ptp(_union([line, line + 3j]), axis=0) == pytest.approx([9, 3], abs=1)


def test_heavy_losses_are_said_first_and_more_events_are_not_advised():
    study = analyze(masks=oa.simulate_movie(n_events=9, rng=0).labels)
    study.events.loc[:4, ["flags", "keep"]] = "loose", False
    assert repr(study).startswith("Many joins were lost: 5 of 9")
    assert "record" not in next_step(study, answer(study)).lower()


@given(st.lists(st.integers(1, 9), min_size=1, max_size=6))
def test_holds_in_distinct_poses_are_found_exactly(lengths):
    poses = np.repeat(10.0 * np.arange(len(lengths)), lengths)[:, None] + np.sin(np.arange(sum(lengths)))[:, None] / 4
    assert [len(rows) for rows in find_holds(poses, np.ones(len(poses)))] == lengths


# ---- Sample data


@pytest.mark.parametrize(
    ("name", "file", "options"),
    [
        ("growing", "movie", {}),
        ("low_dose", "movie", {}),
        ("rare_hops", "masks", {}),
        ("ligand_gap", "masks", {"bond_gap": 6}),
    ],
)
def test_real_rods_that_hop(data, name, file, options):
    folder = data / "hopping-rods" / name
    study = analyze(**{file: folder / f"{file}.tif"}, **options)
    assert_keeps(study, pd.read_csv(folder / "truth.csv"), degrees=3.5)


@pytest.mark.parametrize(("name", "merges"), [("cut_rods_heal", 0), ("tile_seams", 0), ("pairs_break_up", 3)])
def test_cuts_and_break_ups_from_another_simulator(data, name, merges):
    (path,) = (data / "trouble" / name).glob("m*")
    study = analyze(**{path.stem: path})
    assert study.events.keep.sum() == len(study.events) == merges
    assert (study.partings.kind == "break-up").any() == (name == "pairs_break_up")
