"""A start for a fit of the whole catalogue, whose many like signatures give it many modes."""

from dataclasses import replace

import numpy as np

from ppfcore.inference.map.optimising import optimise
from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import log_posterior, with_best_scales
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Point
from ppfcore.model.settings import Settings
from ppfcore.model.updates import update_activities, update_relevance

FREE_STEPS, STEPS, TRIAL_STEPS = 1000, 400, 100
ROUNDS, TRIED = 12, 8
# With fewer mutations a tumour, the highest mode merges real signatures into a flat one, so it is not sought.
LEAST_BURDEN = 1000


class _CountPosterior:
    """The posterior of the channel x sample counts alone, where a step costs next to nothing."""

    def __init__(self, counts: np.ndarray, spectra: np.ndarray, objective: Objective) -> None:
        """Keep the counts and the fixed signature x channel spectra. `dead` is a switched-off signature's activity."""
        self.counts, self.spectra, self.objective, self.prior = counts, spectra, objective, (prior := objective.prior)
        self.dead = np.full(counts.shape[1], (prior.a - 1) * prior.epsilon / 2)

    def optimise(self, activities: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
        """The log posterior and the activities after so many EM updates. Dead signatures stay dead."""
        rows, prior = activities.mean(axis=1) > self.prior.epsilon, self.prior
        live, spectra = activities[rows], self.spectra[rows]
        for _ in range(steps):
            relevance = update_relevance(live, prior.a, prior.epsilon)
            live = update_activities(self.counts, spectra, live, relevance, prior.a, self.dead[0])
        activities, none = np.tile(self.dead, (len(rows), 1)), np.empty((len(rows), 0))
        activities[rows] = live
        scaled = with_best_scales(Parameters(self.spectra, activities, none, none, none), prior)
        log_intensity = (self.counts * np.log(self.spectra.T @ activities)).sum()
        return log_posterior(self.objective, scaled, log_intensity), activities

    def neighbours(self, activities: np.ndarray) -> list[np.ndarray]:
        """Activities to try next: with a promising signature added, one left out, or one swapped for the most alike."""
        live, found = activities.mean(axis=1) > self.prior.epsilon, []
        ratios = self.counts / (self.spectra[live].T @ activities[live] + self.dead[0])
        curvature = self.spectra**2 @ (ratios**2 / np.maximum(self.counts, 1)) + 1e-12
        steps = np.maximum(self.spectra @ ratios - 1, 0) / curvature
        promise = np.where(live, -1, (steps**2 * curvature).sum(axis=1))
        unit = self.spectra / np.linalg.norm(self.spectra, axis=1, keepdims=True)
        for row in np.argsort(-promise, kind="stable")[:TRIED]:
            found.append(moved := 0.9 * activities)
            moved[row] = steps[row] + 0.1 * activities.sum(axis=0)
        for row in np.flatnonzero(live):
            for successor in [*np.argsort(np.where(live, 1, -unit @ unit[row]), kind="stable")[:2], row]:
                found.append(moved := activities.copy())
                moved[successor], moved[row] = activities[row], self.dead
        return found


def select_activities(counts: np.ndarray, spectra: np.ndarray, objective: Objective) -> np.ndarray:
    """Signature x sample activities at a good mode, by a greedy search from the fit without a prior."""
    prior = objective.prior
    model = _CountPosterior(counts, spectra, objective)
    activities = np.tile(counts.sum(axis=0) / len(spectra), (len(spectra), 1))
    for _ in range(FREE_STEPS):
        activities *= spectra @ (counts / (spectra.T @ activities + 1e-300))
    largest = np.arange(len(spectra)) == activities.sum(axis=1).argmax()
    best, activities = model.optimise(activities + model.dead, STEPS)
    if (activities.mean(axis=1) <= prior.epsilon).all():
        # A few mutations that are shared among many signatures keep none of them alive.
        best, activities = model.optimise(np.outer(largest, counts.sum(axis=0)) + model.dead, STEPS)
    for _ in range(ROUNDS if counts.sum(axis=0).mean() >= LEAST_BURDEN else 0):
        trials = sorted(
            (model.optimise(start, TRIAL_STEPS) for start in model.neighbours(activities)), key=lambda trial: -trial[0]
        )
        value, moved = max((model.optimise(start, STEPS) for _, start in trials[:4]), key=lambda trial: trial[0])
        if value <= best or ((moved > prior.epsilon).any(axis=1) == (activities > prior.epsilon).any(axis=1)).all():
            break
        best, activities = model.optimise(moved, STEPS)
    return activities


def catalogue_start(objective: Objective, point: Point, counts: np.ndarray, settings: Settings) -> Point:
    """A starting point with only the signatures alive that the counts select.

    Those are first fitted along the genome by themselves, since passes are then much cheaper.
    """
    start, likelihood = point.parameters, objective.likelihood
    spectra = start.signatures
    if likelihood.opportunity:
        expected = point.expected.reshape(len(spectra), -1, spectra.shape[1]).sum(axis=1)
        spectra = expected / expected.sum(axis=1, keepdims=True)
    start = replace(start, activities=select_activities(counts, spectra + 1e-12, objective))
    if (live := start.activities.mean(axis=1) > objective.prior.epsilon).any():
        fitted = optimise(
            objective, objective.evaluate_at_best_scales(start.take(live)), settings, progress=False
        ).point.parameters
        merged = {name: array.copy() for name, array in start.arrays().items()}
        for name, array in merged.items():
            array[live] = getattr(fitted, name)
        start = Parameters(**merged)
    return objective.evaluate_at_best_scales(start)
