"""A start for a fit of the whole catalogue, whose many like signatures give it many modes."""

from dataclasses import replace

import numpy as np

from ppfcore.inference.map.ascent import ascend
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


class _Counts:
    """The posterior of the channel x sample counts alone, where a step costs next to nothing."""

    def __init__(self, counts: np.ndarray, spectra: np.ndarray, objective: Objective) -> None:
        self.counts, self.spectra, self.objective, self.prior = counts, spectra, objective, (prior := objective.prior)
        self.dead = np.full(counts.shape[1], (prior.a - 1) * prior.epsilon / 2)

    def ratios(self, activities: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.counts / (self.spectra[rows].T @ activities[rows] + self.dead[0])

    def climbed(self, activities: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
        rows, prior = activities.mean(axis=1) > self.prior.epsilon, self.prior
        live, spectra = activities[rows], self.spectra[rows]
        for _ in range(steps):
            relevance = update_relevance(live, prior.a, prior.epsilon)
            live = update_activities(self.counts, spectra, live, relevance, prior.a, self.dead[0])
        activities, none = np.tile(self.dead, (len(rows), 1)), np.empty((len(rows), 0))
        activities[rows] = live
        scaled = with_best_scales(Parameters(self.spectra, activities, none, none, none), prior)
        return log_posterior(
            self.objective, scaled, (self.counts * np.log(self.spectra.T @ activities)).sum()
        ), activities

    def neighbours(self, activities: np.ndarray) -> list[np.ndarray]:
        """With a promising signature added, with one left out, and with one giving way to the most alike."""
        live, found = activities.mean(axis=1) > self.prior.epsilon, []
        ratios = self.ratios(activities, live)
        curvature = self.spectra**2 @ (ratios**2 / np.maximum(self.counts, 1)) + 1e-12
        steps = np.maximum(self.spectra @ ratios - 1, 0) / curvature
        promise = np.where(live, -1, (steps**2 * curvature).sum(axis=1))
        unit = self.spectra / np.linalg.norm(self.spectra, axis=1, keepdims=True)
        for row in np.argsort(-promise, kind="stable")[:TRIED]:
            found.append(moved := 0.9 * activities)
            moved[row] = steps[row] + 0.1 * activities.sum(axis=0)
        for row in np.flatnonzero(live):
            for heir in [*np.argsort(np.where(live, 1, -unit @ unit[row]), kind="stable")[:2], row]:
                found.append(moved := activities.copy())
                moved[heir], moved[row] = activities[row], self.dead
        return found


def shortlisted(counts: np.ndarray, spectra: np.ndarray, objective: Objective) -> np.ndarray:
    """Signature x sample activities at a good mode, by a greedy search from the fit without a prior."""
    prior = objective.prior
    model, activities = (
        _Counts(counts, spectra, objective),
        np.tile(counts.sum(axis=0) / len(spectra), (len(spectra), 1)),
    )
    for _ in range(FREE_STEPS):
        activities *= spectra @ (counts / (spectra.T @ activities + 1e-300))
    largest = np.arange(len(spectra)) == activities.sum(axis=1).argmax()
    best, activities = model.climbed(activities + model.dead, STEPS)
    if (activities.mean(axis=1) <= prior.epsilon).all():
        # A few mutations that are shared among many signatures keep none of them alive.
        best, activities = model.climbed(np.outer(largest, counts.sum(axis=0)) + model.dead, STEPS)
    for _ in range(ROUNDS if counts.sum(axis=0).mean() >= LEAST_BURDEN else 0):
        trials = sorted(
            (model.climbed(own, TRIAL_STEPS) for own in model.neighbours(activities)), key=lambda own: -own[0]
        )
        value, moved = max((model.climbed(own, STEPS) for _, own in trials[:4]), key=lambda own: own[0])
        if value <= best or ((moved > prior.epsilon).any(axis=1) == (activities > prior.epsilon).any(axis=1)).all():
            break
        best, activities = model.climbed(moved, STEPS)
    return activities


def catalogue_start(objective: Objective, point: Point, counts: np.ndarray, settings: Settings) -> Point:
    """From the shortlist of the counts, fitted along the genome by itself, since passes are then much cheaper."""
    start, likelihood = point.parameters, objective.likelihood
    spectra = start.signatures
    if likelihood.opportunity:
        expected = point.expected.reshape(len(spectra), -1, spectra.shape[1]).sum(axis=1)
        spectra = expected / expected.sum(axis=1, keepdims=True)
    start = replace(start, activities=shortlisted(counts, spectra + 1e-12, objective))
    if (live := start.activities.mean(axis=1) > objective.prior.epsilon).any():
        fitted = ascend(objective, objective.profiled(start.take(live)), settings, progress=False).point.parameters
        merged = {name: array.copy() for name, array in start.arrays().items()}
        for name, array in merged.items():
            array[live] = getattr(fitted, name)
        start = Parameters(**merged)
    return objective.profiled(start)
