"""The record of outlines: it is exact, it is saved whole, and it is all that tracking needs."""

import copy
import pickle
import tracemalloc
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage

import oriattach as oa
from oriattach.geometry.drawing import draw_labels
from oriattach.geometry.grid import Grid
from oriattach.geometry.particles import SegmentedFrame, from_labels
from oriattach.study.archive import read_archive, write_archive
from oriattach.tracking.movie import track_movie
from oriattach.tracking.record import OutlineRecord, pack, unpack


@pytest.fixture(scope="module")
def crowd():
    return oa.simulate_movie(n_particles=24, n_frames=40, kinds=["rod"], diffusion=5, sticking=0.4, density=0.12, rng=0)


@pytest.fixture(scope="module", params=["movie", "masks"])
def study(request, crowd):
    source = {"movie": crowd.movie, "masks": crowd.labels}[request.param]
    return oa.analyze(**{request.param: source}, frames=(3, None), n_resamples=9)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(arrays(np.uint32, (6, 9), elements=st.sampled_from([0, 0, 1, 2, 2**32 - 1])), min_size=1, max_size=4))
def test_any_masks_come_back_from_a_block(masks):
    frames = [SegmentedFrame(from_labels(np.kron(each, np.ones((1, 11), each.dtype)))) for each in masks]
    back = dict(unpack(pack(7, frames)))
    assert list(back) == list(range(7, 7 + len(masks)))
    for mask, frame, again in zip(masks, frames, back.values(), strict=True):
        labels, areas = np.unique(mask[mask > 0], return_counts=True)
        assert again.particles.labels == labels.tolist() and again.particles.blobs.area.tolist() == list(11 * areas)
        assert all(map(np.array_equal, frame.particles.outlines, again.particles.outlines))


def test_a_saved_study_is_tracked_again_without_its_movie(study, tmp_path):
    study.save(tmp_path / "study")
    first, loaded = (each._recordings[0].scan for each in (study, oa.Study.load(tmp_path / "study")))
    again = track_movie(loaded.outlines)
    assert len(first.merges) > 3 and sorted(m.parents for m in again.merges) == sorted(m.parents for m in first.merges)
    for column in fields(first.paths):
        assert np.array_equal(getattr(again.paths, column.name), getattr(first.paths, column.name))


def test_the_record_covers_the_true_particles_of_every_frame(study, crowd):
    record = study._recordings[0].scan.outlines
    frames = dict(record.frames())
    assert list(frames) == list(range(3, 40))
    for number, frame in frames.items():
        outlines = [record.grid.origin + record.grid.step * each for each in frame.particles.outlines]
        drawn, true = draw_labels(outlines, crowd.labels.shape[1:]) > 0, crowd.labels[number] > 0
        assert drawn[ndimage.binary_erosion(true, iterations=2)].mean() > 0.99
        assert ndimage.binary_dilation(true, iterations=2)[drawn].mean() > 0.99


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda study: pickle.loads(pickle.dumps(study))])
def test_a_study_is_copied_with_its_outlines(study, copied):
    ours, theirs = (each._recordings[0].scan.outlines.blocks for each in (study, copied(study)))
    assert theirs is not ours and len(ours) > 1000 and theirs.read(0, len(theirs)) == ours.read(0, len(ours))


def test_a_large_record_is_written_saved_and_loaded_in_little_memory(tmp_path):
    record, block = OutlineRecord(Grid((0, 0, 9, 9), (9, 9))), np.random.default_rng(0).bytes(500_000)
    tracemalloc.start()
    for _ in range(100):
        record.blocks.write(block)
    write_archive({"record": record}, tmp_path / "record.npz")
    loaded = read_archive(tmp_path / "record.npz")["record"].blocks
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(loaded) == 100 * len(block) and loaded.read(99 * len(block), len(block)) == block
    assert peak < len(loaded) / 3
