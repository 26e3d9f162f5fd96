"""Sparse fits that release 4afebf5 stored still open with their calls, and can still be used."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ppfcore
from ppfcore.storage import read_table
from tests.spectra import by_tumour
from tests.test_sparse import assert_one_answer

STORED = Path(__file__).parent / "released/4afebf5"
TABLES = ("presence", "activities", "signatures", "coefficients")


@pytest.fixture(scope="module")
def cohort():
    return ppfcore.Cohort.load(STORED / "cohort.npz")


@pytest.fixture(params=["refit", "denovo"])
def name(request):
    return request.param


@pytest.fixture
def fit(name):
    return ppfcore.Fit.load(STORED / f"{name}.npz")


@pytest.fixture
def answers(name):
    tables = json.loads((STORED / "answers.json").read_text())[name]
    return {key: pd.DataFrame(**table) for key, table in tables.items()}


def assert_same(found, released, rtol=1e-12):
    pd.testing.assert_frame_equal(found, released, check_names=False, check_dtype=False, rtol=rtol, atol=0)


def test_it_opens_with_its_answers(fit, name, answers, cohort):
    for key in TABLES:
        assert_same(getattr(fit, key), answers[key])
    assert (fit.hyper.strata is not None) == (name == "denovo")
    spectra = pd.DataFrame(fit.hyper.spectra()[:, :96].T, fit.channels, fit.hyper.names)
    np.testing.assert_allclose(spectra[list(fit.names)], answers["signatures"], rtol=1e-6)
    assert_one_answer(fit, cohort)


def test_it_is_stored_again_without_loss(fit, answers, cohort, tmp_path):
    fit.save(tmp_path / "fit.npz")
    again = ppfcore.Fit.load(tmp_path / "fit.npz")
    for key in TABLES:
        assert_same(getattr(again, key), answers[key])
    assert again.summary == fit.summary
    assert_same(ppfcore.apply(again, cohort).presence, ppfcore.apply(fit, cohort).presence)


def test_it_scores_tumours_much_as_it_did(fit, answers, cohort):
    applied, probabilities = ppfcore.apply(fit, cohort), by_tumour(answers["presence"])
    assert_same(applied.signatures, answers["signatures"], rtol=1e-6)
    assert (applied.activities - answers["applied"]).abs().sum(axis=None) < 0.05 * len(cohort.mutations)
    called = by_tumour(applied.presence).to_numpy() > 0.5
    assert called[probabilities > 0.9].all()
    assert not called[probabilities < 0.1].any()
    assert_one_answer(applied, cohort)


@pytest.mark.filterwarnings("ignore::ppfcore.ConvergenceWarning")
def test_it_is_sampled_with_its_calls(fit, answers, cohort):
    rows = ppfcore.sample(cohort, fit, iterations=40).intervals.query("parameter == 'activity'")
    rows = rows.set_index(["key", "signature"])
    released = answers["activities"].stack()[rows.index]
    assert released.between(rows["lower"], rows["upper"]).all()
    assert ((rows["upper"] > 0) == (released > 0)).all()


def test_its_results_are_written(fit, answers, cohort, tmp_path):
    ppfcore.write_results(fit, cohort, tmp_path)
    for key in ("activities", "signatures"):
        assert_same(read_table(tmp_path / f"{key}.tsv"), answers[key], rtol=1e-4)
    written = pd.read_csv(tmp_path / "presence.tsv", sep="\t")
    assert_same(by_tumour(written), by_tumour(answers["presence"]), rtol=1e-4)
    assert read_table(tmp_path / "overview.tsv")["tumours"].to_dict() == (answers["activities"] > 0).sum().to_dict()
