"""What the search believes before it has seen a cohort, and the price of a call. docs/signatures.md explains each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ppfcore.cohort.signatures import catalogue_for, roles
from ppfcore.model.matching import cosines
from ppfcore.model.population import BACKGROUND, EXCEPTIONAL, ORDINARY, Population

# A cohort has about this many of the given signatures, and a tumour this share of those.
USUAL_SIGNATURES, USUAL_PREVALENCE, BACKGROUND_PREVALENCE = 12, 0.4, 0.9
# Where no cohort can say, an exceptional signature is in this share of tumours.
EXCEPTIONAL_PREVALENCE = 0.005
# However many tumours have a given signature, its log odds in the next are no higher, unless it is background.
MOST_ODDS = 1.0
# A signature has about this share of a tumour's mutations, give or take this much on the log scale.
USUAL_SHARE, USUAL_SCALE = 0.15, 1.3
# Variances, as `Population.noise` has them: then along the channels' classes, COSMIC's differences, and the strata.
USUAL_NOISE = (0.01, 0.002, 0.01, 0.01, 0.003)
# Tumours that differ by more than this along a direction have different processes.
MOST_NOISE = (1.0, 1.0, 0.06, 0.06, 0.005)
# How far a given signature bends at most, in a channel of average height. Any further, and the background takes in
# signatures that every tumour has a little of.
MOST_BEND = (0.25, 0.05)
# The Dirichlet concentration of each channel of a new signature, and of each stratum of any.
FLAT_CHANNEL, FLAT_STRATUM = 0.3, 5.0

# A move that adds a signature must gain this many nats.
NEW_PRICE = 1.0
# In nats. A signature that spreads over `BROAD` channels pays most of the first, and an exceptional one the second too.
BROAD_PRICE, EXCEPTIONAL_PRICE, BROAD = 3.5, 3.5, 20
# The prices are halved in a channel of this many mutations, where chance hides misfit, and at a bend this small.
HALF_PRICE_COUNT, HALF_PRICE_BEND = 20, 0.15
# A signature of the user's own takes the role of one of COSMIC's from this cosine.
SAME_ROLE = 0.95


def first_guess(given: pd.DataFrame, columns: int) -> Population:
    """For a channel x signature table, which may have no signature, and this many channels and strata."""
    (channels, count), role = given.shape, _roles_of(given)
    flat = np.full((count, columns - channels), 1 / max(columns - channels, 1))
    return Population(
        names=tuple(given.columns),
        given=count,
        channels=channels,
        catalogue=np.hstack([given.to_numpy(float).T, flat]),
        bends=np.zeros((count, columns)),
        shared_bend=np.zeros(columns),
        bend_sd=np.array(MOST_BEND) * [count > 0, 1],
        role=role,
        prevalence=np.where(role == BACKGROUND, BACKGROUND_PREVALENCE, chance_in_cohort(count) * USUAL_PREVALENCE),
        centre=np.full(count, np.nan),
        scale=np.full(count, USUAL_SCALE),
        noise=np.array(USUAL_NOISE),
    )


def untaught(guess: Population) -> Population:
    """For tumours too few to learn from. How a signature would have bent counts as noise."""
    noise = guess.noise + MOST_BEND[0] ** 2 * np.eye(len(guess.noise))[0]
    prevalence = np.where(guess.role == EXCEPTIONAL, EXCEPTIONAL_PREVALENCE, guess.prevalence)
    return replace(guess, noise=noise, prevalence=prevalence)


def chance_in_cohort(given: int) -> float:
    return min(0.5, USUAL_SIGNATURES / max(given, 1))


def _roles_of(given: pd.DataFrame) -> np.ndarray:
    known, catalogue = roles(), catalogue_for(list(given.index))
    names = pd.Series(given.columns, dtype=object)
    if catalogue.size and given.size:
        alike = cosines(given.to_numpy().T, catalogue.to_numpy().T)
        names = names.where(
            names.isin(known.index) | (alike.max(axis=1) < SAME_ROLE), catalogue.columns[alike.argmax(axis=1)]
        )
    codes = known.map({"background": BACKGROUND, "ordinary": ORDINARY, "exceptional": EXCEPTIONAL})
    return codes.reindex(names, fill_value=ORDINARY).to_numpy(int)


def concentrations(population: Population) -> np.ndarray:
    """Of the Dirichlet prior on each bend, by signature and column. The last row is the shared bend's."""
    channels, (own, shared), given = population.channels, population.bend_sd, population.given
    rows = np.full((len(population.names) + 1, population.bends.shape[1]), FLAT_STRATUM)
    rows[:, :channels] = FLAT_CHANNEL
    rows[:given, :channels] = np.maximum(population.catalogue[:given, :channels] * channels, 0.01) / max(own, 1e-3) ** 2
    rows[-1] = shared**-2
    return rows


def breadths(shapes: np.ndarray) -> np.ndarray:
    """From 0 for a spectrum of one channel toward 1 for a flat one."""
    return 1 - np.exp(-((1 / (shapes**2).sum(axis=1) / BROAD) ** 1.5))


def price_of_a_broad_signature(population: Population, counts: np.ndarray) -> float:
    """The evidence that a new one must bring in the whole cohort, beyond what the noise asks.

    It can mend one direction of each tumour's misfit, which is worth half a nat where nothing hides that. So the
    evidence for a false one grows with the cohort. Misfit shows as noise that channels share.
    """
    own, shared, seen = population.noise[:2].sum(), population.noise[2:4].sum(), counts[:, : population.channels]
    return (shared * seen / (1 + (own + shared) * seen)).mean(axis=1).sum() / 2


def prices(population: Population, counts: np.ndarray) -> np.ndarray:
    """Tumour x signature: the evidence that a call must bring beyond what the noise asks.

    Real tumours depart from the catalogue in ways that no noise of a few variances describes. A broad signature can
    mend a little of that in each of many channels, and so gathers evidence that a sharp one cannot. The more the given
    signatures had to bend, the more such misfit there is.
    """
    shapes = np.where(population.is_given[:, None], population.catalogue, population.spectra())[
        :, : population.channels
    ]
    seen = counts[:, : population.channels]
    price = BROAD_PRICE * breadths(shapes) * (seen / (seen + HALF_PRICE_COUNT) @ shapes.T)
    price += EXCEPTIONAL_PRICE * (population.role == EXCEPTIONAL)
    misfit = population.bend_sd[0] ** 2
    return price * (population.role != BACKGROUND) * misfit / (misfit + HALF_PRICE_BEND**2)
