"""From a table of events to a row of statistics for each group."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oriattach.analysis.groups import find_groups, summarize
from oriattach.analysis.results import holm
from oriattach.errors import InputError
from oriattach.report.flat_view import paper_entries
from oriattach.stats.mle import fit

ANGLES = np.random.default_rng(1).vonmises(0.6, 12, (2, 30))


def quick(pairs, **options):
    return [paper_entries(group) for group in summarize(pairs, n_resamples=39, rng=1, **options)]


def events(a, b, angle_a=ANGLES[0], angle_b=ANGLES[1]):
    return pd.DataFrame({"category_a": a, "category_b": b, "angle_a": angle_a, "angle_b": angle_b})


def raw(group):
    return {key: value for key, value in group.items() if not key.endswith("_holm")}


def test_each_side_is_its_own_group_and_they_share_one_correlation():
    ellipse, rod = quick(events("rod", "ellipse"))
    assert (ellipse["name"], rod["name"]) == ("ellipse | rod", "rod | ellipse")
    assert (rod["kappa"], ellipse["kappa"]) == pytest.approx([fit(angles).kappa for angles in ANGLES])
    assert rod["correlation_p"] == ellipse["correlation_p"] == rod["correlation_p_holm"]
    assert rod["uniformity_p_holm"] == 2 * rod["uniformity_p"]
    assert rod["mean_p"] is None
    assert rod["note"] == ""


def test_other_groups_change_nothing_but_holm():
    (alone,) = quick(events("rod", "rod"), gamma0=0.5)
    *_, among = quick(pd.concat([events("brick", "disc"), events("rod", "rod")]), gamma0=0.5)
    assert raw(alone) == raw(among)


def test_identical_pairs_are_worth_one_angle_each():
    (twice,) = quick(events("rod", "rod", ANGLES[0], ANGLES[0]))
    (once,) = quick(events("rod", None, ANGLES[0], np.nan))
    assert (twice["n"], twice["n_events"], once["n"], once["name"]) == (60, 30, 30, "rod")
    for key in ("gamma_ci_deg", "kappa_ci"):
        assert twice[key] == pytest.approx(once[key])


def test_few_events_give_intervals_but_no_tests():
    (group,) = quick(events("rod", "rod", *ANGLES[:, :7]), gamma0=0)
    assert group["kappa_ci"][0] < group["kappa"] < group["kappa_ci"][1]
    assert group["gof_p"] is group["uniformity_p"] is group["mean_p"] is None
    assert "8 events" in group["note"]


def test_a_category_without_symmetry_is_not_folded():
    cone, rod = quick(events("cone", "rod", *(ANGLES - np.pi)), symmetric={"cone": False}, gamma0=0.6 - np.pi)
    assert cone["gamma_deg"] == pytest.approx(np.degrees(0.6) - 180, abs=6)
    assert rod["gamma_deg"] == pytest.approx(np.degrees(0.6), abs=6)
    assert (cone["mean_gamma0_deg"], rod["mean_gamma0_deg"]) == pytest.approx(np.degrees([0.6 - np.pi, 0.6]))


def test_angles_without_categories_form_one_group():
    lone = events(None, None, angle_b=np.nan)
    (group,) = quick(lone)
    assert (group["name"], group["partner"], group["note"]) == ("all", None, "")
    assert [(each.rows, each.sides) for each in find_groups(lone, {}, {})] == [(list(range(30)), ["a"] * 30)]
    (group,) = quick(events(None, None))
    assert (group["n"], group["n_events"]) == (60, 30)
    assert group["correlation_chance"] > 0.3


@pytest.mark.parametrize(("angles", "cause"), [(ANGLES[0, :3], "Too few"), (np.full(12, 0.2), "identical")])
def test_a_group_without_an_estimate_says_why(angles, cause):
    (group,) = quick(events("rod", "rod", angles, angles))
    assert group["kappa"] is group["gof_p_holm"] is group["correlation"] is None
    assert cause in group["note"]
    assert "No correlation" in group["note"]


@pytest.mark.parametrize(
    ("pairs", "options", "cause"),
    [
        (events("rod", "rod", np.degrees(ANGLES[0])), {}, "degrees"),
        (events("rod", "rod").drop(columns="angle_b"), {}, "angle_b"),
        (events("rod", "rod"), {"gamma0": 45}, "gamma0"),
        (events("rod", "rod"), {"kappa0": -1}, "kappa0"),
    ],
)
def test_a_bad_table_or_setting_is_an_error(pairs, options, cause):
    with pytest.raises(InputError, match=cause):
        quick(pairs, **options)


categories = st.sampled_from(["rod", "cone", None])
angles = st.sampled_from([np.nan, 0.0, np.pi / 2, np.pi, 0.25]) | st.floats(0.01, 0.99) | st.floats(-2.99, -2.01)


@given(st.integers(0, 60).flatmap(lambda n: st.lists(st.tuples(categories, categories, angles, angles), min_size=n)))
def test_any_table_gives_json_and_counts_every_angle(rows):
    pairs = pd.DataFrame(rows, columns=["category_a", "category_b", "angle_a", "angle_b"])
    groups = quick(pairs, symmetric={"cone": False}, gamma0=0)
    assert json.loads(json.dumps(groups, allow_nan=False)) == groups
    assert sum(group["n"] for group in groups) == pairs[["angle_a", "angle_b"]].count().sum()
    for group in groups:
        own, other = pairs.category_a.fillna(""), pairs.category_b.fillna("")
        names = (group["category"].replace("all", ""), group["partner"] or "")
        inside = (own == names[0]) & (other == names[1]) & pairs.angle_a.notna()
        inside |= (other == names[0]) & (own == names[1]) & pairs.angle_b.notna()
        assert inside.sum() == group["n_events"]
        assert group["kappa"] is not None or group["note"]


@given(st.lists(st.floats(0.001, 1), min_size=1, max_size=8))
def test_holm_rejects_what_the_step_down_rule_rejects(pvalues):
    adjusted = sorted(zip(pvalues, holm(pvalues), strict=True))
    for alpha in (0.05, 0.5):
        passed = [(len(pvalues) - i) * p <= alpha for i, p in enumerate(sorted(pvalues))]
        assert [p <= alpha for _, p in adjusted] == [all(passed[: i + 1]) for i in range(len(pvalues))]
