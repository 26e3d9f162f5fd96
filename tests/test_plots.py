"""The figures of a cohort, against the tables that they draw."""

import colorsys

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex, to_rgb

import ppfcore
from ppfcore.model.processes import known_processes
from ppfcore.plots.style import colours

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.InputWarning")
COSMIC = ppfcore.cosmic()
NAMES = [f"T{number}" for number in range(24)]
# The first twelve have SBS2, and their rows of the traits are in no order.
TRAITS = pd.DataFrame({"stage": ["late"] * 12 + ["early"] * 11 + ["NA"], "age": np.arange(24) + 40}, NAMES)[::-1]


@pytest.fixture(scope="module")
def fit():
    signatures = COSMIC[["SBS1", "SBS5", "SBS2"]].assign(mine=COSMIC[["SBS17a", "SBS17b"]].mean(axis=1))
    activities = np.array([[200, 600, 2000 * (number < 12), 300] for number in range(24)])
    counts = np.random.default_rng(1).poisson(signatures.to_numpy() @ activities.T)
    cohort = ppfcore.cohort_from_counts(pd.DataFrame(counts, COSMIC.index, NAMES))
    return ppfcore.fit(cohort, signatures=signatures, sparse=True)


def test_a_signatures_colour_depends_on_nothing_but_its_name():
    names = [*ppfcore.cosmic(version="3.6"), "SigN01", "SigN02", "mine"]
    together = colours(names[::-1])
    assert together == {name: colours([name])[name] for name in names}
    assert len(set(together.values())) == len(names)


def test_the_signatures_of_a_process_share_a_hue():
    processes = known_processes()["signatures"]
    for process in ("APOBEC", "MMRd", "UV", "tobacco", "platinum", "HRD"):
        hues = [colorsys.rgb_to_hsv(*to_rgb(colour))[0] for colour in colours(processes[process]).values()]
        assert np.ptp((np.array(hues) - hues[0] + 0.5) % 1) < 0.1, process


@pytest.mark.parametrize(("kind", "by"), [("activities", "stage"), ("clusters", None)])
def test_tumours_stand_by_group_under_their_own_shares(fit, kind, by):
    figure = ppfcore.plot(fit, kind, traits=TRAITS, by=by)
    labelled = next(axes for axes in figure.axes if "falling burden" in axes.get_xlabel())
    places = {label.get_text(): label.get_position()[0] for label in labelled.get_xticklabels()}
    has_sbs2 = [name in NAMES[:12] for name in places]
    assert np.count_nonzero(np.diff(has_sbs2)) == (2 if by else 1)  # the tumour with no stage comes last
    [layer] = (
        bars for bars in figure.axes[1].collections if to_hex(bars.get_facecolor()[0]) == colours(["SBS2"])["SBS2"]
    )
    shares = fit.activities["SBS2"] / fit.activities.sum(axis=1)
    for box in (path.get_extents() for path in layer.get_paths()):
        [name] = (name for name, place in places.items() if box.x0 < place < box.x1)
        assert box.height == pytest.approx(shares.pop(name))
    assert not shares.any()
    assert "age: 40 to 45" in [text.get_text() for text in figure.legends[-1].get_texts()]


def test_the_dots_are_each_groups_prevalence_and_median(fit):
    axes = ppfcore.plot(fit, "prevalence", traits=TRAITS, by="stage").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["early (11)", "late (12)", "(no value) (1)"]
    row, dots = [label.get_text() for label in axes.get_yticklabels()].index("SBS2"), axes.collections[0]
    areas, medians = (np.reshape(values, (3, -1))[:, row] for values in (dots.get_sizes(), dots.get_array()))
    assert list(areas / dots.get_sizes().max()) == [0, 1, 0]
    assert medians[1] == pytest.approx(fit.activities["SBS2"][:12].median())


def test_a_single_group_with_four_signatures_is_not_taken_for_a_colour(fit):
    dots = ppfcore.plot(fit, "prevalence").axes[0].collections[0]
    assert sorted(dots.get_array()) == pytest.approx(sorted(fit.activities[fit.activities > 0].median()))


def test_numbered_groups_stand_in_the_order_of_their_numbers(fit):
    axes = ppfcore.plot(fit, "prevalence", traits=TRAITS.assign(grade=[10, 2, 1] * 8), by="grade").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1 (8)", "2 (8)", "10 (8)"]


def test_each_groups_shares_are_drawn(fit):
    stack = ppfcore.plot(fit, "shares", traits=TRAITS, by="stage").axes[0]
    [bars] = (bars for bars in stack.containers if bars.get_label() == "SBS2")
    assert bars.datavalues == pytest.approx([0, 100 * 2000 / 3100, 0], abs=2)


def test_only_signatures_that_are_not_cosmics_are_set_against_it(fit):
    axes = ppfcore.plot(fit, "catalogue").axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["mine"]
    nearest, ours = COSMIC[axes.get_xticklabels()[0].get_text()], fit.signatures["mine"]
    assert nearest.name in ("SBS17a", "SBS17b")
    assert axes.texts[0].get_text() == f"{nearest @ ours / np.linalg.norm(nearest) / np.linalg.norm(ours):.2f}"


def test_an_unknown_trait_is_refused(fit):
    with pytest.raises(ppfcore.InputError, match="no trait 'grade'"):
        ppfcore.plot(fit, traits=TRAITS, kind="activities", by="grade")
