"""Runs one notebook in a fork of a process that has the slow imports, the kernels and the book's movie at hand."""

import multiprocessing.process
import os
from functools import cache
from pathlib import Path

import cv2
import matplotlib
from nbdev.test import test_nb as run_cells

import oriattach as oa
from oriattach.simulate import example

cv2.setNumThreads(1)  # a fork inherits no threads
matplotlib.use("Agg")
for name in oa.__all__:
    getattr(oa, name)
oa.analyze(
    oa.simulate_movie(n_particles=20, n_frames=40, kinds=["rod"], diffusion=5, rng=0).movie, jobs=1, n_resamples=9
)

# Eight notebooks begin by simulating this movie. Each fork inherits a copy of its own.
simulate_once = cache(example.example_movie)
example.example_movie = lambda seed=0: simulate_once(seed)
example.example_movie()


def main(notebook, environment):
    os.environ.update(environment)
    multiprocessing.process._parent_process = None  # as in a kernel, where worker processes may be started
    passed, _ = run_cells(Path(notebook))
    raise SystemExit(not passed)
