"""Counts drawn from known spectra, and the tables that the search makes of them."""

import numpy as np
import pandas as pd

import ppfcore
from ppfcore.inference.search.state import State
from ppfcore.inference.search.tumours import Tumours
from ppfcore.model.reference import default_prior

COSMIC = ppfcore.cosmic()


def draw_counts(spectra, activities, rng, noise=0.08):
    """Channel x tumour: Poisson counts about means with log-normal noise."""
    means = spectra.to_numpy() @ np.asarray(activities).T
    return pd.DataFrame(rng.poisson(means * rng.lognormal(0, noise, means.shape)), spectra.index)


def draw_cohort(usual, tumours, seed, prevalence=1, catalogue=COSMIC):
    """Counts and true activities. `usual` maps a signature to its median activity where it is present."""
    rng, shape = np.random.default_rng(seed), (tumours, len(usual))
    truth = rng.lognormal(np.log(list(usual.values())), 0.4, shape) * (rng.random(shape) < prevalence)
    return draw_counts(catalogue[list(usual)], truth, rng), pd.DataFrame(truth, columns=list(usual))


def by_tumour(calls, column="probability"):
    """Tumour x signature."""
    return calls.pivot(index="sample", columns="signature", values=column)


def state_with_new(counts, spectra, activities):
    """A search that has these spectra as new signatures, and no given one."""
    state = State.start(Tumours.from_table(counts), default_prior(counts[[]]))
    for name, column in zip(spectra, np.transpose(activities), strict=True):
        state = state.add_signature(spectra[name].to_numpy() + 1e-5, column)
    return state


def run_rounds(state, rounds, width=1):
    for _ in range(rounds):
        state = state.update(width)
    return state
