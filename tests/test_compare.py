"""Comparing conditions, from Python and from the command."""

import numpy as np
import pandas as pd
import pytest

import oriattach as oa
from oriattach.study import cli


def labels(seed, **options):
    return oa.simulate_movie(
        **{"n_events": 24, "n_decoys": 0, "n_frames": 10, "kinds": ["rod"]} | options, rng=seed
    ).labels


@pytest.fixture(scope="module")
def studies():
    short, sides = labels(0, aspect=1.6, spread=0.03), labels(1, gamma=np.pi / 2, kappa=10)
    movies = {"short": short, "long": labels(2, aspect=3.2), "sides": sides, "mixed": [short, sides]}
    return {name: oa.analyze(masks=masks, n_resamples=9) for name, masks in movies.items()}


def test_shape_alone_is_no_difference_even_under_another_name(studies):
    assert [studies[name].categories[0].name for name in ("short", "long")] == ["ellipse", "rod"]
    (row,) = oa.compare({name: studies[name] for name in ("short", "long")}).itertuples()
    assert row.group == "rod | rod" and row.p > 0.05 and row.difference_low < 0 < row.difference_high


def test_the_condition_that_differs_is_named(studies):
    (row,) = oa.compare({name: studies[name] for name in ("short", "long", "sides")}).itertuples()
    assert row.p <= 0.01 and row.second == "sides" and row.difference_low * row.difference_high > 0


def test_movies_that_disagree_give_a_warning(studies):
    with pytest.warns(UserWarning, match="mixed.*movies disagree"):
        table = oa.compare({name: studies[name] for name in ("long", "mixed")}, n_resamples=199)
    assert table.movies_p[0] <= 0.01


def test_unlike_shapes_share_no_group(studies):
    cubes = oa.analyze(masks=labels(0, n_events=4, kinds=["square"], half_width=11, aspect=1, spread=0), n_resamples=9)
    table = oa.compare({"cubes": cubes, "rods": studies["long"]})
    assert table.empty and "p" in table


def test_what_cannot_be_compared_is_refused(studies):
    blind = oa.analyze(np.random.default_rng(0).normal(size=(5, 64, 64)))
    for others, words in [({}, "two or more"), ({"b": "folder"}, "not a study"), ({"b": blind}, "unreliable")]:
        with pytest.raises(oa.InputError, match=words):
            oa.compare({"a": studies["long"], **others})


def test_the_page_in_a_browser(studies, tmp_path, browser, monkeypatch):
    monkeypatch.setattr("oriattach.study.folder.write_report", lambda *given: given[-1]() or [])  # the tables alone
    folders = [tmp_path / "=1+1 <img src=x>", tmp_path / "$a_$ & 'µ'"]
    for folder, name in zip(folders, ("long", "mixed"), strict=True):
        studies[name].save(folder)
    cli.compare(folders, out := tmp_path / "out", n_resamples=199)
    page = browser.new_page(viewport={"width": 380, "height": 800})
    page.goto((out / "comparison.html").as_uri())
    assert all(folder.name in page.inner_text(".verdict") for folder in folders)
    assert "movies disagree" in page.inner_text(".notes") and page.locator("img").count() == 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert not pd.read_csv(out / "comparison.csv")["first"][0].startswith("=")
    with pytest.raises(oa.InputError, match="--overwrite"):
        cli.compare(folders, out)
