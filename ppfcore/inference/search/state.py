"""Where a search stands, and its one loop: scan the tumours, then learn from them, until nothing changes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from ppfcore.inference.search import noise, spectra
from ppfcore.inference.search.prevalence import prior_log_odds, update_prevalence, update_shares
from ppfcore.inference.search.tumours import Scan, Tumours
from ppfcore.kernels.subsets import WINDOW
from ppfcore.model.hyperparameters import Hyperparameters
from ppfcore.model.matching import cosines
from ppfcore.model.reference import default_prior

# At first every tumour is taken for noisy, so that its strong signatures come before its weak ones.
FIRST_DISPERSION = 4.0
# A tumour starts with the signatures that have this share after this many steps of a plain fit.
FIRST_STEPS, FIRST_SHARE = 30, 0.03
# Converged: in the last few rounds, the mean probabilities and shares have in all moved by less than this a round.
TOLERANCE, LAST_ROUNDS, MOST_ROUNDS = 0.002, 6, 200
_SUREST = 30.0


@dataclass(frozen=True, eq=False)
class State:
    """The current estimates of a search: the cohort's hyperparameters, and each tumour's activities and noise."""

    tumours: Tumours
    prior: Hyperparameters  # before any of these tumours was seen
    hyper: Hyperparameters
    activities: np.ndarray  # tumour x signature
    dispersion: np.ndarray  # each tumour's noise, over the cohort's
    velocity: np.ndarray  # the last step of the deviations
    scale: float = 1.0  # the cohort's factor on the deviations of the prior
    window: float = WINDOW  # a tumour's moves that seem to lose more than this are only approximated
    evidence: float = -np.inf  # the log evidence of the whole cohort, as the last round found it
    scan: Scan | None = None
    rounds: int = 0
    converged: bool = False

    @classmethod
    def start(cls, tumours: Tumours, prior: Hyperparameters) -> "State":
        """Return the first state: a tumour has the chief signatures of a Poisson fit, and those that most tumours have.

        The search judges a newcomer by a small amount of it, and so can overlook one that makes most of a channel.
        """
        profiles, usual = prior.spectra(tumours.composition)[:, : prior.channels], prior.prevalence.T[tumours.tissue]
        fractions, shares = tumours.counts[:, : prior.channels] / tumours.burden[:, None], usual.copy()
        for _ in range(FIRST_STEPS):
            shares *= fractions / (shares @ profiles + 1e-30) @ profiles.T
        has = (shares >= np.minimum(FIRST_SHARE, shares.max(axis=1, keepdims=True, initial=0))) | (usual > 0.5)
        activities = has * np.maximum(shares, FIRST_SHARE) * tumours.burden[:, None]
        return cls(tumours, prior, prior, activities, np.full(len(tumours), FIRST_DISPERSION), 0 * prior.deviations)

    @property
    def spectra(self) -> np.ndarray:
        """Signature x column: the current spectra, as they appear in the sites that were sequenced."""
        return self.hyper.spectra(self.tumours.composition)

    @property
    def carriers(self) -> np.ndarray:
        """For each signature, the number of tumours that have it."""
        return np.count_nonzero(self.activities, axis=0)

    @property
    def new_rows(self) -> dict[str, int]:
        """The row of each new signature, by name. Rows shift when a signature is removed, and names do not."""
        return {name: row for row, name in enumerate(self.hyper.names) if row >= self.hyper.given}

    def scan_tumours(self, width: int, with_covariance: bool = False) -> Scan:
        """Return `Tumours.scan` at the current estimates, with `flat_penalty` taken off the prior log odds."""
        log_odds = prior_log_odds(self.hyper, self.tumours.tissue) - noise.flat_penalty(self.tumours, self.hyper)
        return self.tumours.scan(
            self.hyper, log_odds, self.activities, self.dispersion, width, self.window, with_covariance
        )

    def update_tumours(self, width: int) -> "State":
        """Return the state after one update of each tumour's subset, activities and dispersion.

        The hyperparameters are held, so that no tumour depends on another.
        """
        scan = self.scan_tumours(width)
        dispersion = noise.update_dispersion(noise.noise_statistics(self.tumours, self.hyper, scan), self.dispersion)
        return replace(self, activities=scan.activities, dispersion=dispersion, scan=scan)

    def update(self, width: int = 1) -> "State":
        """Return the state after one round: scan the tumours, then update the spectra, noise, prevalences and shares.

        With a `width` of 0 each tumour keeps its signatures, and the prevalences, shares and evidence are not updated.
        """
        tumours, hyper, scan = self.tumours, self.hyper, self.scan_tumours(width)
        prior = replace(self.prior, deviations=self.scale * self.prior.deviations)
        looseness = noise.prior_weight(len(tumours)) ** -0.5
        step = spectra.update_spectra(scan, tumours, hyper, prior, self.velocity, spectra.DEVIATION_SD * looseness)
        scale = spectra.update_scale(
            scan, self.spectra, self.prior.deviations, self.scale, spectra.SCALE_SD * looseness
        )
        in_use = prior.is_given & scan.activities.any(axis=0)
        deviations = spectra.bound_deviations(step.deviations, prior, prior.is_given, in_use)
        statistics = noise.noise_statistics(tumours, hyper, scan, step.unexplained)
        learnt = replace(
            hyper,
            deviations=deviations + (scale - self.scale) * self.prior.deviations,
            noise=noise.update_noise(statistics, self.dispersion, hyper.noise, prior.noise),
        )
        evidence = self.evidence
        if width:
            log_odds = prior_log_odds(hyper, tumours.tissue)
            log_factors = np.clip(scan.log_odds - log_odds, -_SUREST, _SUREST)
            prevalence = update_prevalence(log_factors, tumours, hyper, prior)
            learnt, share_penalty = update_shares(scan, tumours, replace(learnt, prevalence=prevalence), prior)
            # To each tumour's best subset, add those that differ from it in one signature, and normalise the prior.
            evidence = scan.evidence.sum() + np.logaddexp(0, -np.abs(scan.log_odds)).sum()
            evidence -= np.logaddexp(0, log_odds).sum() + share_penalty + step.penalty
            evidence -= noise.noise_penalty(self.dispersion, hyper.noise, prior.noise)
        return replace(
            self,
            hyper=learnt,
            activities=scan.activities,
            # In full steps, a tumour and a signature that it alone has would chase each other.
            dispersion=np.cbrt(self.dispersion * noise.update_dispersion(statistics, self.dispersion) ** 2),
            velocity=step.velocity,
            scale=scale,
            evidence=evidence,
            scan=scan,
            rounds=self.rounds + 1,
        )

    def optimise(self) -> "State":
        """Return the state after repeating `update` until it converges, or `MOST_ROUNDS` times."""
        state, history = self, []
        for _ in range(MOST_ROUNDS):
            state = state.update()
            assert state.scan
            shares = state.activities / state.tumours.burden[:, None]
            history.append(np.hstack([expit(state.scan.log_odds).mean(axis=0), shares.mean(axis=0), state.scale]))
            # A tumour with two near-equal subsets can go back and forth between them, so several lags are tried.
            lags = range(LAST_ROUNDS, min(2 * LAST_ROUNDS, len(history)))
            if any(np.abs(history[-1] - history[-1 - lag]).sum() < TOLERANCE * lag for lag in lags):
                return replace(state, converged=True)
        return replace(state, converged=False)

    def take_signatures(self, rows: np.ndarray) -> "State":
        """Return the state with only these signatures, in this order. Its scan is dropped."""
        prior, hyper, activities = self.prior.take(rows), self.hyper.take(rows), self.activities[:, rows].copy()
        return replace(self, prior=prior, hyper=hyper, activities=activities, velocity=self.velocity[rows], scan=None)

    def take_tumours(self, rows: np.ndarray) -> "State":
        """Return the state with only these tumours. Its scan is dropped."""
        tumours, activities, dispersion = self.tumours.take(rows), self.activities[rows], self.dispersion[rows]
        return replace(self, tumours=tumours, activities=activities, dispersion=dispersion, scan=None)

    def remove_signature(self, row: int) -> "State":
        """Return the state without the new signature in `row`. A tumour that had no other takes the most alike."""
        others = np.delete(np.arange(len(self.hyper.names)), row)
        state, nearest = self.take_signatures(others), cosines(self.spectra[[row]], self.spectra[others]).argmax()
        bereft = ~state.activities.any(axis=1)
        state.activities[bereft, nearest] = self.tumours.burden[bereft]
        return replace(state, velocity=0 * state.velocity)

    def set_spectrum(self, row: int, spectrum: np.ndarray) -> "State":
        """Return the state with this spectrum, as it appears in the sequenced sites, for the new signature in `row`."""
        deviations, logs = self.hyper.deviations.copy(), np.log(spectrum / self.tumours.composition)
        deviations[row] = spectra.centre_logs(
            logs[None], spectra.concentrations(self.prior)[[row]], self.prior.channels
        )
        return replace(self, hyper=replace(self.hyper, deviations=deviations), velocity=0 * self.velocity)

    def add_signature(self, spectrum: np.ndarray, activities: np.ndarray) -> "State":
        """Return the state with one more new signature, last, which has this spectrum and an activity by tumour."""
        channels, has = self.prior.channels, activities > 0
        prior = default_prior(pd.DataFrame(np.full((channels, 1), 1 / channels)), len(spectrum) - channels)
        first = replace(
            prior,
            prevalence=np.full_like(prior.prevalence, (has.sum() + 1) / (len(has) + 2)),
            log_share=np.log(activities[has] / self.tumours.burden[has]).mean(keepdims=True),
        )
        return replace(
            self,
            prior=self.prior.append(prior),
            hyper=self.hyper.append(first),
            activities=np.column_stack([self.activities, activities]),
            velocity=np.vstack([self.velocity, 0 * spectrum]),
            scan=None,
        ).set_spectrum(len(self.hyper.names), spectrum)

    def split_signature(self, row: int, kept: np.ndarray, taken: np.ndarray, share: np.ndarray | float) -> "State":
        """Return the state with the new signature in `row` split in two.

        It gets the spectrum `kept`. A last signature is added, with the spectrum `taken` and `share` of its activities.
        """
        activities = self.activities.copy()
        activities[:, row] *= 1 - share
        state = replace(self.set_spectrum(row, kept), activities=activities)
        return state.add_signature(taken, self.activities[:, row] * share)
