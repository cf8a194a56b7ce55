"""Chance, the preference test, planning and the verdict."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate, stats
from skimage import io, measure

from oriattach.analysis.chance_tests import with_preference
from oriattach.analysis.results import Estimate, Group
from oriattach.errors import InputError
from oriattach.geometry.align import align_aggregate
from oriattach.report.flat_view import entries
from oriattach.report.wording import verdict
from oriattach.simulate.collisions import draw_contact, simulate_event
from oriattach.simulate.shapes import make_outline, outline_from_mask, place
from oriattach.stats.chance import chance_table, collision_angles
from oriattach.stats.diffusion import diffusion_angles
from oriattach.stats.distribution import fourfold
from oriattach.stats.mle import fit
from oriattach.stats.planning import events_needed, plot_power
from oriattach.stats.preference import preference_test

ROD, DISC = make_outline("rod", 5, 2.5)[::2], make_outline("ellipse", 5, 1)
MODELS = pytest.mark.parametrize("model", [collision_angles, diffusion_angles])


@dataclass(frozen=True)
class Known:
    """An event whose angles are exact."""

    folded_a: float
    folded_b: float
    outline_a: np.ndarray
    outline_b: np.ndarray
    overlap: float = 2.0
    flags: tuple = ()


def known(n, a=ROD, b=ROD, **options):
    rng = np.random.default_rng(0)
    contacts = (draw_contact(a, b, rng=rng, **options) for _ in range(n))
    return [Known(contact.folded_a, contact.folded_b, a, b) for contact in contacts]


@pytest.fixture(scope="module")
def events():
    return known(12)


@MODELS
def test_discs_are_touched_uniformly(model):
    angles = model(DISC, 3 * DISC, 2, 4000, 0)
    for column in angles.transpose(0, 2, 1).reshape(4, -1):
        assert stats.kstest(column, stats.uniform(0, np.pi / 2).cdf).pvalue > 0.001


@pytest.mark.parametrize("overlap", [-1.5, 0.3, 4.0])
def test_unequal_particles_match_brute_force(overlap):
    large = make_outline("brick", 9, 1.6)[::2]
    simulated = np.array([(each.folded_a, each.folded_b) for each in known(600, ROD, large, overlap=overlap)])
    model = collision_angles(ROD, large, overlap, 10_000, 0)[0]
    assert stats.ks_2samp(simulated, model).pvalue.min() > 0.001


@MODELS
@given(scale=st.floats(1e-3, 1e4), aspect=st.floats(1, 8), overlap=st.floats(-5, 12), ratio=st.floats(0.02, 30))
def test_chance_is_a_distribution_in_any_unit(model, scale, aspect, overlap, ratio):
    a, b = make_outline("brick", 5, aspect), ratio * ROD
    angles = model(a, b, overlap, 100, 0)
    assert np.all((angles >= 0) & (angles <= np.pi / 2))
    assert np.allclose(chance_table(angles).sum(axis=(1, 2)), 1)
    assert stats.ks_2samp(angles[0], model(scale * a, scale * b, scale * overlap, 100, 0)[0]).pvalue.min() > 1e-4


def test_an_outline_may_run_either_way_and_repeat_points():
    odd = np.repeat(ROD[::-1], 2, axis=0)
    ours, theirs = (collision_angles(outline, ROD, 2, 4000, 0)[0] for outline in (ROD, odd))
    assert stats.ks_2samp(ours, theirs).pvalue.min() > 0.001


def test_real_outlines_from_masks_show_no_preference(data):
    outlines = []
    for path in sorted((data / "rod-outlines").glob("*.png")):
        labels = io.imread(path)
        for region in measure.regionprops(labels if labels.ndim == 2 else labels[..., 0])[:8]:
            if region.axis_major_length > 1.6 * region.axis_minor_length > 12 and region.solidity > 0.85:
                outlines.append(outline_from_mask(region.image) * 12 / region.axis_minor_length)
    rng = np.random.default_rng(0)
    merges = (simulate_event(*(outlines[i] for i in rng.choice(len(outlines), 2)), rng=rng) for _ in range(120))
    result = preference_test([align_aggregate(each.a, each.b, each.aggregate) for each in merges], rng=0)
    assert result.n_events > 90 and result.pvalue > 0.01


@pytest.mark.parametrize(("gamma", "zone"), [(0, "tip"), (np.pi / 2, "side")])
def test_a_planted_preference_is_found_from_masks(gamma, zone):
    rng = np.random.default_rng(0)
    ellipse = make_outline("ellipse", 6, 1.8)[::2]
    merges = (simulate_event(ellipse, ellipse, gamma=gamma, kappa=3, rng=rng) for _ in range(50))
    result = preference_test([align_aggregate(each.a, each.b, each.aggregate) for each in merges], rng=0)
    intervals = result.confidence_interval(0.999)
    assert result.pvalue < 0.01 and result.statistic > result.critical_value(0.01)
    assert intervals.gamma[0] <= gamma <= intervals.gamma[1] and 0 < intervals.kappa[0] < 3 < intervals.kappa[1]
    assert result.excess(zone).interval[0] > 1


def test_for_discs_it_is_the_papers_model():
    angles = fourfold(0.5, 8).rvs((40, 2), random_state=0)
    result, paper = preference_test([Known(*pair, DISC, DISC) for pair in angles], rng=0), fit(angles.ravel())
    assert result.gamma == pytest.approx(paper.gamma, abs=0.02)
    assert result.kappa == pytest.approx(paper.kappa, rel=0.04)
    grid = np.linspace(0, np.pi / 2, 200)
    assert np.allclose(result.chance_pdf(grid), 2 / np.pi, rtol=0.06)
    assert np.allclose(result.fitted_pdf(grid), paper.dist.pdf(grid), atol=0.06)


def test_each_particle_is_judged_by_its_own_outline():
    pairs = known(40, make_outline("ellipse", 5, 4), DISC)
    rods, discs = (preference_test(pairs, particle, rng=0) for particle in "ab")
    assert rods.chance_pdf(0.05) > 4 * rods.chance_pdf(1.5)
    assert discs.chance_pdf(0.05) == pytest.approx(discs.chance_pdf(1.5), rel=0.3)
    swapped = [Known(each.folded_b, each.folded_a, each.outline_b, each.outline_a) for each in pairs]
    mixed = preference_test(pairs[:20] + swapped[20:], ["a"] * 20 + ["b"] * 20, rng=0)
    assert mixed.statistic == pytest.approx(rods.statistic) and mixed.pvalue == rods.pvalue


def test_what_is_left_out_is_counted(events):
    extra = [replace(events[0], flags=("not_union",)), None, replace(events[0], folded_b=np.nan, flags=("round_b",))]
    result = preference_test(events + extra, rng=0)
    assert (result.n, result.n_events, result.n_flagged, result.n_round) == (25, 13, 2, 1)
    assert "2 flagged events and 1 round particle" in repr(result)


def test_one_seed_gives_one_result(events):
    first, second = (preference_test(iter(events), null="diffusion", n_resamples=50, rng=3) for _ in range(2))
    assert np.array_equal(first.null_distribution, second.null_distribution) and len(first.null_distribution) == 50


def assess(events, **options):
    group = Group("rod", "rod", range(len(events)), ["both"] * len(events), **options)
    return with_preference(group, events, 999, np.random.default_rng(0).spawn(1)[0])


def test_identical_angles_set_no_upper_limit():
    group = entries(assess([Known(0.0, 0.0, ROD, ROD)] * 6))
    assert group["preference_kappa_ci"][1] is None and group["preference_p"] == 0.001
    json.dumps(group, allow_nan=False)


def test_a_sharp_preference_inside_the_tip_zone_is_named():
    long = make_outline("rod", 5, 4)
    said = verdict(assess([Known(0.02, 0.04, long, long)] * 10, spin=(0, 1)))[0]
    assert said.startswith("There is a preference: the places 0° to 1")


def test_an_interval_holds_no_preference_when_the_test_does_not_reject(events):
    result = preference_test(events, rng=0)
    intervals = result.confidence_interval(1 - result.pvalue / 2)
    assert intervals.kappa[0] == 0 and intervals.gamma == (0, np.pi / 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda e: preference_test([]), "needs 5 angles"),
        (lambda e: preference_test([replace(e[0], flags=("round_a", "round_b"))] * 9), "18 round particles"),
        (lambda e: preference_test(e[0]), "list of attachments"),
        (lambda e: preference_test([0.1] * 9), "no outlines"),
        (lambda e: preference_test(e, "c"), "no particle"),
        (lambda e: preference_test(e, ["a"]), "one for each"),
        (lambda e: preference_test(e, null="uniform"), "no model"),
        (lambda e: preference_test(e, n_resamples=0), "n_resamples"),
        (lambda e: preference_test([replace(e[0], folded_a=45.0)] * 9), "radians"),
        (lambda e: preference_test([replace(e[0], overlap=np.nan)] * 9), "overlap"),
        (lambda e: preference_test([replace(e[0], outline_a=np.zeros((4, 2)))] * 9), "no area"),
        (lambda e: events_needed(2, kappa=0), "kappa above 0"),
        (lambda e: events_needed(2, kappa=3, gamma=90), "radians"),
        (lambda e: events_needed(2, kappa=3, power=90), "between 0 and 1"),
        (lambda e: events_needed(1.1, kappa=3), "no usable angle"),
        (lambda e: events_needed(ROD + 30, kappa=3), "not centered"),
        (lambda e: events_needed(place(ROD, 0.7, (0, 0)), kappa=3), "not centered"),
        (lambda e: events_needed(2, kappa=0.05), "stronger preference"),
        (lambda e: draw_contact(ROD, ROD, approach="magic"), "no approach"),
        (lambda e: draw_contact(ROD, ROD, push="eroded", overlap=20), "smaller overlap"),
    ],
)
def test_bad_input_is_named(events, call, words):
    with pytest.raises(InputError, match=words):
        call(events)


def test_one_angle_an_event_needs_more_events():
    both, alone, with_disc = (
        events_needed(2, partner, kappa=3, particle=particle, rng=0)
        for partner, particle in ((2, "both"), (2, "a"), (1, "both"))
    )
    assert 1.3 * both < alone < 3 * both and 1.3 * both < with_disc < 3 * both


def test_the_power_curve_rises_to_one():
    (line,) = plot_power(ROD, kappa=3, rng=0, ax=Figure().subplots()).lines
    assert line.get_ydata()[0] < 0.5 and line.get_ydata()[-1] == 1


@pytest.fixture(scope="module")
def tips():
    return assess(known(30, kappa=8), spin=(0, 1))


def test_the_numbers_of_a_group(tips):
    tips = entries(tips)
    assert json.loads(json.dumps(tips, allow_nan=False)) == tips
    assert entries(assess([])).keys() == tips.keys()
    for name in ("chance", "diffusion", "fitted", "any", "any_fitted"):
        assert integrate.trapezoid(tips["curves"][name], tips["curves"]["theta_deg"]) == pytest.approx(1, abs=0.002)
    assert sum(tips[f"{zone}_expected"] for zone in ("tip", "shoulder", "side")) == pytest.approx(60)
    assert tips["tip_ratio"] > tips["diffusion_tip_ratio"] > 1 > tips["side_ratio"]


def changed(group, test="preference", **changes):
    return replace(group, **{test: replace(getattr(group, test), **changes)})


UNCLEAR = {"tip": Estimate(1.2, 0.98, 1.4), "peak": Estimate(1.4, 0.9, 2)}


@pytest.mark.parametrize(
    ("change", "start", "words"),
    [
        (lambda group: group, "There is a preference: the tips", "95% interval"),
        (lambda group: replace(group, symmetric=False), "There is a preference", "not symmetric"),
        (
            lambda group: changed(changed(group, "diffusion", p_holm=0.2), "collision", p_holm=0.2),
            "There is a preference: the tips",
            "p = 0.0",
        ),
        (lambda group: changed(group, p_holm=0.2), "The data cannot tell", "among all the groups"),
        (lambda group: replace(changed(group, p=0.3), spin=(0, np.inf)), "The data cannot tell", "fast turning"),
        (lambda group: changed(group, ratios=UNCLEAR), "There is a preference", "no one zone"),
        (lambda _: assess([]), "The data cannot tell", "this group has 0"),
    ],
)
def test_the_verdict(tips, change, start, words):
    said = " ".join(verdict(change(tips)))
    assert said.startswith(start) and words in said and "no preference" not in said
