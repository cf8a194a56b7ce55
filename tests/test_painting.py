"""The labels alone, and a segmentation that is taught by painting."""

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import oriattach as oa
from oriattach.simulate.painting import match_labels, simulate_painting
from oriattach.simulate.scoring import grade


@pytest.fixture(scope="module")
def dirty():
    """Faint bright particles beside strong dark dirt, in a movie that drifts and dims, and a painting of it."""
    simulated = oa.simulate_movie(n_events=4, n_decoys=0, n_frames=10, drift=2, rng=0)
    labels = np.pad(simulated.labels, ((0, 0), (0, 70), (0, 0)))
    movie = np.random.default_rng(0).normal(ndimage.gaussian_filter(2000.0 * (labels > 0), (0, 0.8, 0.8)), 200)
    dirt = np.zeros(movie.shape[1:], np.float32)
    for x in range(20, dirt.shape[1] - 15, 26):
        for y in (20, 48):
            cv2.circle(dirt, (x, len(dirt) - y), 9, 4000, -1)
    movie = (movie + 5000 - cv2.GaussianBlur(dirt, (0, 0), 0.8)) * np.linspace(1, 0.6, 10)[:, None, None]
    return movie.astype(np.uint16), labels, simulated.truth, simulate_painting(labels[0], 0.7, rng=0)


def test_a_painting_puts_the_default_right(dirty):
    movie, labels, truth, paint = dirty
    assert match_labels(oa.segment(movie, frames=(0, 2))[0], labels[0]).false > 8
    for found, true in zip(oa.segment(movie, paint), labels, strict=True):
        match = match_labels(found, true)
        assert match.iou.min() > 0.75 and match.false == 0
    study = oa.analyze(movie, examples=paint, n_resamples=9)
    assert grade(study.events, truth, study.reliable) == "right" and study.reliable


def test_the_painting_is_saved_and_repeats_the_run(dirty, tmp_path):
    movie, *_, paint = dirty
    study = oa.analyze(movie, examples=paint, n_resamples=9)
    study.save(tmp_path / "first")
    oa.Study.load(tmp_path / "first").save(tmp_path / "copy")
    assert np.array_equal(tifffile.imread(tmp_path / "copy" / "examples.tif"), paint)
    assert oa.analyze(movie, examples=tmp_path / "copy" / "examples.tif", n_resamples=9).events.equals(study.events)


def test_one_painting_teaches_several_movies_and_a_new_one_is_not_resumed(dirty, tmp_path):
    movie, *_, paint = dirty
    study = oa.analyze([movie, movie[:, :, ::-1]], examples=paint, checkpoints=tmp_path, n_resamples=9)
    assert study.events.groupby("movie").keep.sum().tolist() == [4, 4]
    other = paint.copy()
    other[0, 0] = 2 - other[0, 0]
    oa.analyze([movie, movie[:, :, ::-1]], examples=other, checkpoints=tmp_path, n_resamples=9)
    assert len(list(tmp_path.glob("movie-*"))) == 4


@pytest.mark.parametrize("form", ["grey png", "palette png", "rgb png", "stack", "floats"])
def test_paintings_as_people_save_them(dirty, tmp_path, form):
    movie, *_, paint = dirty
    image, given = Image.fromarray(paint), tmp_path / "paint.png"
    if form == "palette png":
        image.putpalette([0, 0, 0, 255, 0, 0, 0, 0, 255])
    (image.convert("RGB") if form == "rgb png" else image).save(given)
    if form == "stack":
        tifffile.imwrite(
            given := tmp_path / "paint.tif", np.int64([paint, 0 * paint, 0 * paint]), photometric="minisblack"
        )
    given = paint * 1.0 if form == "floats" else given
    assert np.array_equal(oa.segment(movie[:3], given), oa.segment(movie[:3], paint))


BAD = {
    "no background paint": lambda paint: paint % 2,
    "no particle paint": lambda paint: paint // 2 * 2,
    "the value 127": lambda paint: paint * 127 % 254,
    "Paint on a whole frame": lambda paint: paint[1:],
    "lacks": lambda paint: np.array([paint] * 11),
    "in color": lambda paint: np.dstack([paint, 0 * paint, paint]),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_paintings(dirty, cause):
    with pytest.raises(oa.InputError, match=cause):
        oa.analyze(dirty[0], examples=BAD[cause](dirty[3]))


def test_examples_and_masks_exclude_each_other(dirty):
    with pytest.raises(oa.InputError, match="one or the other"):
        oa.analyze(dirty[0], masks=dirty[1], examples=dirty[3])


def test_a_painting_that_contradicts_the_picture_withholds_the_verdict(dirty):
    paint = np.random.default_rng(0).integers(0, 3, dirty[3].shape).astype(np.uint8)
    study = oa.analyze(dirty[0][:3], examples=paint, n_resamples=9)
    assert not study.reliable and not study.checks.set_index("check").passed["painting"]


def test_labels_lie_in_the_stored_frame():
    simulated = oa.simulate_movie(n_events=4, n_frames=3, half_width=12, rng=0)
    movie, truth = (np.pad(part[:, ::2], ((0, 0), (0, 0), (30, 0))) for part in (simulated.movie, simulated.labels))
    labels = oa.segment(movie, pixel_size=(1, 2))
    assert labels.shape == movie.shape and match_labels(labels[0], truth[0]).iou.min() > 0.85
    assert np.array_equal(
        oa.segment(movie[0], pixel_size=(1, 2))[0] > 0, oa.segment(movie[:1], pixel_size=(1, 2))[0] > 0
    )


def test_seeing_nothing_is_said():
    with pytest.warns(UserWarning, match="No particle"):
        assert not oa.segment(np.random.default_rng(0).normal(size=(80, 80))).any()
