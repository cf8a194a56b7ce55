"""Each stage's output on two small simulated movies stays as it was recorded.

`frozen/movies.npz` holds the true masks, which are filmed here. `frozen/stages.npz` holds what each stage made of
them. After a change that is meant to move a stage, record it again with `python tests/test_frozen.py`.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import oriattach as oa

FOLDER = Path(__file__).with_name("frozen")
CONTRAST = {"pairs": 1.0, "crowd": -1.0}
ESTIMATES = ["n", "gamma_deg", "kappa", "chance_gamma_deg", "chance_kappa", "chance_p"]


def film(name):
    with np.load(FOLDER / "movies.npz") as movies:
        masks = movies[name]
    picture = CONTRAST[name] * ndimage.gaussian_filter(masks * 1.0, (0, 0.8, 0.8)) + np.linspace(3, 4, masks.shape[2])
    return (picture + np.random.RandomState(0).normal(0, 0.15, masks.shape)).astype(np.float32)


def stages(name):
    movie = film(name)
    study = oa.analyze(movie, n_resamples=199, jobs=1, progress=False)
    events, labels = study.events, oa.segment(movie, jobs=1, progress=False)
    return {
        "outlines": labels > 0,
        "counts": labels.max(axis=(1, 2)),
        "tracks": study.tracks[["frame", "x", "y", "particle"]].to_numpy(np.float32),
        "touches": study.touches[["frame", "x", "y"]].to_numpy(float),
        "joins": events[["frame", "x", "y", "keep"]].to_numpy(float),
        "angles": np.sort(events[["folded_a_deg", "folded_b_deg"]].to_numpy(float)),
        "groups": study.summary.name.to_numpy(str),
        "summary": study.summary[ESTIMATES].to_numpy(float),
    }


def pair_up(was, now, frame_weight, reach):
    """The rows (frame, x, y, ...) of two tables that lie within reach of each other."""
    scale = np.array([frame_weight, 1, 1])
    distance = cdist(was[:, :3] * scale, now[:, :3] * scale)
    i, j = linear_sum_assignment(np.minimum(distance, reach))
    return i[distance[i, j] < reach], j[distance[i, j] < reach]


@pytest.fixture(scope="module", params=CONTRAST)
def both(request):
    with np.load(FOLDER / "stages.npz") as frozen:
        return {stage: (frozen[f"{request.param} {stage}"], now) for stage, now in stages(request.param).items()}


def test_outlines(both):
    was, now = both["outlines"]
    assert ((was & now).sum(axis=(1, 2)) / (was | now).sum(axis=(1, 2))).min() > 0.97
    was, now = both["counts"]
    assert np.abs(was.astype(int) - now).sum() <= 0.01 * was.sum()


def test_tracks(both):
    was, now = both["tracks"]
    i, j = pair_up(was, now, 100, 0.5)
    assert len(i) >= 0.98 * max(len(was), len(now))
    order = np.lexsort((was[i, 0], was[i, 3]))
    goes_on, still = np.diff(was[i[order], 3]) == 0, np.diff(now[j[order], 3]) == 0
    assert still[goes_on].mean() > 0.99


def test_joins(both):
    was, now = both["joins"]
    i, j = pair_up(was, now, 2, 5)
    assert len(i) >= max(len(was), len(now)) - 1
    assert np.count_nonzero(was[i, 0] != now[j, 0]) <= 2 and np.count_nonzero(was[i, 3] != now[j, 3]) <= 1
    was, now = both["touches"]
    assert len(pair_up(was, now, 2, 5)[0]) >= 0.8 * max(len(was), len(now))


def test_events(both):
    (i, j), (was, now) = pair_up(*both["joins"], 2, 5), both["angles"]
    moved = np.abs(was[i] - now[j])
    assert np.median(moved) <= 1 and np.quantile(moved, 0.9) <= 3


def test_summary(both):
    assert both["groups"][0].tolist() == both["groups"][1].tolist()
    was, now = (table[np.argmax(table[:, 0])] for table in both["summary"])
    location = 5 if was[4] > 1 else 90  # with no preference, γ is not defined
    assert (np.abs(now - was) <= [2, 3, 0.2 * was[2] + 0.2, location, 0.2 * was[4] + 0.5, 0.15]).all(), (was, now)


if __name__ == "__main__":
    found = {f"{name} {stage}": value for name in CONTRAST for stage, value in stages(name).items()}
    np.savez_compressed(FOLDER / "stages.npz", **found)
