"""Where a search stands, and one round of it: scan the tumours, then learn from them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from ppfcore.inference.search.bending import bent, centred
from ppfcore.inference.search.noise import next_levels, next_noise, noise_cost, noise_sums
from ppfcore.inference.search.prevalence import activity_priors, prevalences
from ppfcore.inference.search.priors import (
    MOST_ODDS,
    USUAL_SCALE,
    USUAL_SHARE,
    chance_in_cohort,
    concentrations,
    prices,
)
from ppfcore.inference.search.tumours import Scan, Tumours
from ppfcore.kernels.subsets import WINDOW
from ppfcore.model.matching import cosines
from ppfcore.model.population import BACKGROUND, ORDINARY, Population, new_names

# At first every tumour is taken for noisy so that its strong signatures come before its weak ones.
FIRST_LEVEL = 4.0
_BARRED, _SUREST = -1000.0, 30.0


@dataclass(frozen=True, eq=False)
class State:
    tumours: Tumours
    population: Population
    activities: np.ndarray  # tumour x signature
    odds: np.ndarray  # each tumour's prior log odds of each signature, before its price
    levels: np.ndarray  # each tumour's noise, over the cohort's
    velocity: np.ndarray  # the last step of the bends
    barred: tuple[int, ...] = ()  # signatures that no tumour may have for now
    stiffness: float = 1.0  # a factor, for now, on the precision of every bend but the background's
    window: float = WINDOW  # a tumour's moves that seem to lose more than this are only approximated
    evidence: float = -np.inf  # of the whole cohort, as the last round found it
    scan: Scan | None = None

    @classmethod
    def of(cls, tumours: Tumours, population: Population) -> "State":
        """Each tumour starts afresh."""
        prior = np.tile(logit(population.prevalence), (len(tumours), 1))
        activities = tumours.beginning(population) if population.names else prior
        velocity = np.zeros((len(population.names) + 1, population.bends.shape[1]))
        return cls(tumours, population, activities, prior, np.full(len(tumours), FIRST_LEVEL), velocity)

    @property
    def spectra(self) -> np.ndarray:
        return self.population.spectra(self.tumours.composition)

    @property
    def carriers(self) -> np.ndarray:
        return np.count_nonzero(self.activities, axis=0)

    @property
    def new_rows(self) -> dict[str, int]:
        """Of the new signatures, whose rows shift as others die."""
        return {name: row for row, name in enumerate(self.population.names) if row >= self.population.given}

    def scanned(self, breadth: int, with_covariance: bool = False) -> Scan:
        odds = self.odds - prices(self.population, self.tumours.counts)
        odds[:, self.barred] = _BARRED
        return self.tumours.scan(
            self.population, odds, self.activities, self.levels, breadth, self.window, with_covariance
        )

    def adapted(self, breadth: int, learn_noise: bool = False) -> "State":
        """A round in which only the tumours move, so that none depends on another unless the noise is learnt."""
        scan, population = self.scanned(breadth), self.population
        sums = noise_sums(self.tumours, self.spectra, population.noise, scan)
        if learn_noise:
            population = replace(population, noise=next_noise(sums, self.levels, population.noise))
        levels = next_levels(sums, self.levels)
        return replace(self, population=population, activities=scan.activities, levels=levels, scan=scan)

    def advanced(self, rounds: int = 1, *, breadth: int = 1, learn_noise: bool = False) -> "State":
        """With a `breadth` of 0, each tumour keeps its signatures, and the evidence is not brought up to date."""
        for _ in range(rounds):
            self = self._round(breadth, learn_noise)
        return self

    def _round(self, breadth: int, learn_noise: bool) -> "State":
        scan, spectra, before = self.scanned(breadth), self.spectra, self.population
        bends = bent(before, spectra, scan, self.velocity, learn_noise, self.stiffness)
        sums = noise_sums(self.tumours, spectra, before.noise, scan, bends.unexplained)
        population = replace(
            bends.population, noise=next_noise(sums, self.levels, before.noise) if learn_noise else before.noise
        )
        moved = replace(
            self, activities=scan.activities, levels=next_levels(sums, self.levels), velocity=bends.velocity, scan=scan
        )
        if not breadth:
            return replace(moved, population=population)
        factors = np.clip(scan.log_odds - self.odds, -_SUREST, _SUREST)
        prevalence, odds, by_signature = prevalences(
            factors, np.where(before.is_given, chance_in_cohort(before.given), 0.5)
        )
        odds = np.minimum(odds, np.where(before.is_given & (before.role != BACKGROUND), MOST_ODDS, np.inf))
        centre, scale, cost = activity_priors(scan, before.scale, np.log(USUAL_SHARE * np.median(self.tumours.burden)))
        # Each member's part in its tumour's evidence gives way to the signature's evidence in the whole cohort.
        evidence = scan.evidence.sum() - (self.odds + factors)[scan.activities > 0].sum() + by_signature.sum()
        evidence -= cost + bends.cost + noise_cost(before.noise, self.levels)
        population = replace(population, prevalence=prevalence, centre=centre, scale=scale)
        return replace(moved, population=population, odds=odds, evidence=evidence)

    def without(self, row: int) -> "State":
        """A given signature is barred and a new one removed. A tumour that had no other takes the most alike."""
        activities, alike = self.activities.copy(), cosines(self.spectra[[row]], self.spectra)[0]
        alike[[row, *self.barred]], activities[:, row] = -1, 0
        bereft = ~activities.any(axis=1)
        activities[bereft, alike.argmax()] = self.tumours.burden[bereft]
        state = replace(self, activities=activities, velocity=0 * self.velocity)
        if row < self.population.given:
            return replace(state, barred=(*self.barred, row))
        return state.keeping(np.flatnonzero(np.arange(len(alike)) != row))

    def keeping(self, rows: np.ndarray) -> "State":
        """With these of its signatures."""
        activities, odds = (np.ascontiguousarray(own[:, rows]) for own in (self.activities, self.odds))
        population, velocity = self.population.take(rows), self.velocity[[*rows, -1]]
        return replace(self, population=population, activities=activities, odds=odds, velocity=velocity, scan=None)

    def among(self, rows: np.ndarray) -> "State":
        """With these of its tumours."""
        activities, odds, levels = self.activities[rows], self.odds[rows], self.levels[rows]
        return replace(
            self, tumours=self.tumours.take(rows), activities=activities, odds=odds, levels=levels, scan=None
        )

    def reshaped(self, row: int, spectrum: np.ndarray) -> "State":
        """With this spectrum, as the tumours show it, for a new signature."""
        population, bends = self.population, self.population.bends.copy()
        logs = np.log(spectrum / self.tumours.composition)
        bends[row] = centred(logs[None], concentrations(population)[[row]], population.channels)
        return replace(self, population=replace(population, bends=bends), velocity=0 * self.velocity)

    def with_new(self, spectrum: np.ndarray, activities: np.ndarray) -> "State":
        """With a further signature, of this spectrum and these activities."""
        old, flat = self.population, self.population.normalised(np.ones((1, len(spectrum))))
        prevalence = (np.count_nonzero(activities) + 1) / (len(activities) + 2)
        population = replace(
            old,
            names=(*old.names, *new_names(old.names, 1)),
            catalogue=np.vstack([old.catalogue, flat]),
            bends=np.vstack([old.bends, 0 * flat]),
            role=np.append(old.role, ORDINARY),
            prevalence=np.append(old.prevalence, prevalence),
            centre=np.append(old.centre, np.log(activities[activities > 0]).mean()),
            scale=np.append(old.scale, USUAL_SCALE),
        )
        return replace(
            self,
            population=population,
            activities=np.column_stack([self.activities, activities]),
            odds=np.column_stack([self.odds, np.full(len(activities), logit(prevalence))]),
            velocity=np.vstack([self.velocity, 0 * flat]),
            scan=None,
        ).reshaped(len(old.names), spectrum)
