"""What a fit keeps when it is applied, stored or sampled."""

import numpy as np
import pytest

import ppfcore
from ppfcore.inference.map import extending
from ppfcore.storage import load_arrays, save_arrays

pytestmark = pytest.mark.filterwarnings("ignore::ppfcore.ConvergenceWarning")
QUICK = {"starts": 1, "progress": False, "threads": 1}


@pytest.fixture(scope="module")
def truth():
    return ppfcore.simulate(ppfcore.Scenario(8, 400, covariates=2, random_signatures=1), seed=3)


@pytest.fixture(scope="module")
def known_plus_new(truth):
    return ppfcore.fit(truth.cohort, signatures=["SBS7a", "SBS1", "SBS2", "SBS13"], new_signatures=3, **QUICK)


def test_a_chain_from_an_applied_fit_holds_the_given_signatures(truth, known_plus_new, tmp_path):
    few = truth.cohort.with_samples(truth.cohort.samples[:2])
    ppfcore.apply(known_plus_new, few).save(tmp_path / "fit.npz")
    applied = ppfcore.Fit.load(tmp_path / "fit.npz")
    given = [name for name in applied.signatures if name.startswith("SBS")]
    assert "SBS7a" not in given
    assert 0 < applied.summary["given_signatures"] == len(given) < applied.signatures.shape[1]
    mean = ppfcore.sample(few, applied, iterations=40, chains=1).mean
    np.testing.assert_allclose(mean.parameters.signatures[: len(given)], applied.signatures[given].T, atol=1e-7)

    # As release b11aad1 stored it.
    header, arrays = load_arrays(tmp_path / "fit.npz", "fit")
    del header["summary"]["given_signatures"]
    save_arrays(tmp_path / "old.npz", "fit", header, arrays)
    assert ppfcore.Fit.load(tmp_path / "old.npz").summary["given_signatures"] == len(given)


def test_the_summary_is_stored_whole_and_holds_no_state(known_plus_new, tmp_path):
    fit = known_plus_new.noting()
    fit.summary["my note"], fit.summary["settings"] = "kept", fit.summary["settings"] | {"tolerance": 1}
    assert fit.record.settings["tolerance"] != 1
    fit.save(tmp_path / "fit.npz")
    assert ppfcore.Fit.load(tmp_path / "fit.npz").summary == fit.summary


def test_a_power_leaves_one_constant_in_every_log_posterior(truth):
    cohort, power = truth.cohort, 0.3
    fit = ppfcore.fit(cohort, signatures=truth.signatures, copy_number_power=power, **QUICK)
    constant = (power - 1) * np.log(cohort.copy_number.at(cohort.mutations.sample, cohort.mutations.bin) / 2).sum()
    assert abs(constant) > 100
    # The first draw of a chain is the mode itself.
    trace = ppfcore.sample(cohort, fit, iterations=10, burn_in=0, chains=1).trace
    assert trace["log_posterior"][0] == pytest.approx(fit.log_posterior, abs=0.05)
    assert fit.trace[-1, 0] == fit.log_posterior
    assert fit.active.all()
    assert ppfcore.apply(fit, cohort).log_posterior == pytest.approx(fit.log_posterior, abs=0.5)


def test_a_power_that_has_not_settled_is_flagged(truth, monkeypatch):
    options = QUICK | {"signatures": truth.signatures, "copy_number_power": "fit"}
    assert ppfcore.fit(truth.cohort, **options).converged
    powers = iter(np.tile([0.5, 0.8], 10))
    monkeypatch.setattr(extending, "next_power", lambda *_: float(next(powers)))
    with pytest.warns(ppfcore.ConvergenceWarning, match="power of the copy number was still moving"):
        assert not ppfcore.fit(truth.cohort, **options).converged


def test_the_relevance_weights_are_held_when_the_integrals_are_approximated(truth, known_plus_new, monkeypatch):
    few = truth.cohort.with_samples(truth.cohort.samples[:2])
    usual = ppfcore.apply(known_plus_new, few)
    monkeypatch.setattr("ppfcore.model.approximation.MANY_BINS", 0)
    large = ppfcore.apply(known_plus_new, few)
    np.testing.assert_array_equal(large.relevance, known_plus_new.relevance)
    np.testing.assert_allclose(large.activities, usual.activities)
