"""Movies at a low dose, whose frames are added up."""

import pickle
import tracemalloc

import numpy as np
import pytest
import tifffile

import oriattach as oa
from oriattach.errors import InputError
from oriattach.io.reading import open_movie
from oriattach.segmentation.cleaning import Cleaner
from oriattach.segmentation.options import ScanOptions
from oriattach.segmentation.setup import set_up
from oriattach.segmentation.summing import Summing, nearby_reader, summed
from oriattach.simulate.liquid_cell import liquid_cell_movie
from oriattach.study.scan import scan_movie
from oriattach.study.workers import threads


@pytest.fixture(scope="module")
def cell():
    return liquid_cell_movie("low dose", 100, n_frames=24, n_rods=20, side=320, dose=1.5)


def overlap(labels, truth):
    return np.count_nonzero((labels > 0) & (truth > 0)) / np.count_nonzero((labels > 0) | (truth > 0))


def count(movie, **options):
    summing = set_up(open_movie(movie), ScanOptions(**options)).summing
    return summing.count if summing else 1


def test_a_sum_improves_the_outlines_of_rods_that_hop(cell):
    single, sums = (overlap(oa.segment(cell.movie, sum_frames=way, jobs=1), cell.labels) for way in (1, "auto"))
    assert sums > max(single + 0.03, 0.87)


def test_the_count_is_recorded_and_the_workers_do_not_matter(cell):
    serial = scan_movie(movie := open_movie(cell.movie))
    with threads(2) as mapper:
        shared = scan_movie(movie, mapper=mapper)
    assert serial.settings["sum_frames"] == 11 and "11 frames were added up" in " ".join(serial.notes)
    assert serial.frames.frame.tolist() == list(range(24)) and serial.frames.equals(shared.frames)
    assert serial.merges and all(
        np.array_equal(a.after, b.after) for a, b in zip(serial.merges, shared.merges, strict=True)
    )


@pytest.mark.parametrize("frames", [4, 5, 17])
def test_a_sum_is_the_same_however_it_is_read(cell, frames):
    movie = summed(open_movie(cell.movie), Summing(frames, 18, 2, Cleaner((8, 8, 200, 150)), range(24)))
    in_a_row, read = list(movie), nearby_reader(movie)
    assert all(np.array_equal(read(k)[0], in_a_row[k]) for k in (12, 3, 23, 11, 0))
    sent = pickle.loads(pickle.dumps(movie._only(range(10, 13))))
    assert np.array_equal(list(sent.frames(10, 13)), in_a_row[10:13])


def test_frames_that_are_left_out_are_not_added(cell):
    spoiled = cell.movie.copy()
    spoiled[:4] = cell.movie[-4:]
    assert np.array_equal(*(oa.segment(each, frames=(4, 12), sum_frames=7, jobs=1) for each in (cell.movie, spoiled)))


def test_a_blank_frame_and_a_flash_stay_out_of_the_sums(cell):
    spoiled = cell.movie.astype(np.float32)
    spoiled[7], spoiled[15] = 0, 5 * spoiled[15]
    labels, good = oa.segment(spoiled, sum_frames=9, jobs=1), [6, 8, 14, 16]
    assert not labels[7].any() and overlap(labels[good], cell.labels[good]) > 0.84


def test_a_painting_is_learnt_from_the_sums(cell):
    paint = np.zeros_like(cell.labels)
    paint[10] = np.where(cell.labels[10] > 0, 1, 2) * (np.arange(320) % 4 == 0)
    study = oa.analyze([cell.movie, cell.movie[::-1]], examples=paint, sum_frames=7, jobs=1, n_resamples=9)
    assert study.reliable and overlap(oa.segment(cell.movie, paint, sum_frames=7, jobs=1), cell.labels) > 0.78


@pytest.mark.parametrize("noise", [0.15, 0.6])
def test_clear_or_wandering_particles_are_not_summed(noise):
    assert count(oa.simulate_movie(n_particles=20, noise=noise, rng=100).movie) == 1


@pytest.mark.parametrize("dose", [0.1, 0.3, 5])
def test_summed_noise_has_no_particle(dose):
    movie = open_movie(np.random.default_rng(100).poisson(dose, (130, 150, 150)).astype(np.uint8))
    assert set_up(movie).segmenter.appearance is None


def test_memory_does_not_grow_with_the_movie():
    peaks = []
    for length in (30, 150):
        movie = open_movie(np.random.default_rng(0).poisson(2, (length, 128, 128)).astype(np.uint8))
        tracemalloc.start()
        for _ in summed(movie, Summing(9, 16, 2, Cleaner((0, 0, 128, 128)), range(length))):
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.filterwarnings("ignore:No particle stands out")
@pytest.mark.parametrize("shape", [(1, 40, 40), (2, 40, 40), (6, 9, 300), (6, 4, 4)])
def test_a_sum_longer_than_a_tiny_movie(shape):
    for movie in (np.random.default_rng(0).normal(size=shape), np.ones(shape)):
        assert not oa.segment(movie, sum_frames=50, jobs=1).any()


@pytest.mark.parametrize("options", [{"sum_frames": 0}, {"sum_frames": 2.5}, {"sum_frames": "all"}, {"bond_gap": -1}])
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        oa.analyze(np.zeros((3, 20, 20)), **options)


def test_rods_from_another_simulator(data):
    movie, masks = (
        tifffile.imread(data / "hopping-rods" / "low_dose" / name)[:30] for name in ("movie.tif", "masks.tif")
    )
    assert overlap(oa.segment(movie, jobs=1), masks) > 0.88
