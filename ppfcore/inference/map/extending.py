"""From the settings to a model's terms, and from the mode of the straight lines to that with curves and a power."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ppfcore.cohort.cohort import Cohort
from ppfcore.cohort.parts import NORMAL_COPIES, STRANDS
from ppfcore.cohort.terms import Curve, Terms
from ppfcore.errors import InputError
from ppfcore.inference.map.optimising import Optimum, join_traces, optimise
from ppfcore.inference.objective import Objective
from ppfcore.model.likelihood import Integral, Likelihood
from ppfcore.model.parameters import Parameters
from ppfcore.model.prior import Prior
from ppfcore.model.settings import MAX_POWER, Running, Settings

POWER_ROUNDS, _POWER_TOLERANCE, _STEP = 10, 0.002, 0.1


@dataclass(frozen=True, eq=False)
class Mode:
    """Where a start ended. It keeps no copy of the data."""

    parameters: Parameters
    integral: Integral
    attributed: np.ndarray  # signature x sample
    prior: Prior
    terms: Terms
    trace: np.ndarray
    passes: int
    converged: bool
    power_settled: bool | None = None

    @classmethod
    def of(cls, optimum: Optimum, cohort: Cohort, terms: Terms, before: "Mode | None" = None) -> "Mode":
        """The mode at an optimum. Its trace and its count of passes go on from those of `before`."""
        point, trace = optimum.point, optimum.trace + np.array([power_constant(cohort, terms), 0, 0])
        passes = point.model.likelihood.mutation_passes + (before.passes if before else 0)
        parts = point.parameters, point.integral, point.attributed.by_sample, point.model.prior, terms
        return cls(*parts, join_traces(before.trace, trace) if before else trace, passes, optimum.converged)


def fit_curves_and_power(
    cohort: Cohort, terms: Terms, fit_linear: Callable[[], Optimum], settings: Settings, running: Running
) -> Mode:
    """The mode of the whole model: with curves, and with the copy number's power if that is to be fitted.

    It starts from the optimum that `fit_linear` finds with straight lines, whose passes are cheaper.
    """
    optimum = fit_linear()
    end, model = Mode.of(optimum, cohort, replace(terms, curves=())), optimum.point.model
    fixed, given, held = model.fixed_signatures, model.given, model.held
    del optimum, model  # and their copy of the covariates

    def refit(end: Mode, terms: Terms) -> Mode:
        likelihood = Likelihood(cohort.with_terms(terms), running.threads)
        objective, slopes = Objective(likelihood, end.prior, fixed, given=given, held=held), end.parameters.coefficients
        padded = replace(
            end.parameters, coefficients=np.pad(slopes, ((0, 0), (0, likelihood.n_covariates - slopes.shape[1])))
        )
        optimum = optimise(
            objective, objective.evaluate_at_best_scales(padded), settings, running.progress, warm_up=False
        )
        return Mode.of(optimum, cohort, terms, end)

    if settings.copy_number_power != "fit":
        return refit(end, terms) if terms.curves else end
    for round_ in range(POWER_ROUNDS + 1):
        power = next_power(cohort, end, running.threads)
        if (settled := round_ > 0 and abs(power - end.terms.power) < _POWER_TOLERANCE) or round_ == POWER_ROUNDS:
            break
        end = refit(end, replace(terms, power=power))
    return replace(end, power_settled=settled)


def terms_for(cohort: Cohort, settings: Settings) -> Terms:
    """The model's terms beyond the paper's that the settings ask for: opportunity, strands, curves and power."""
    sites = cohort.sites if settings.opportunity or settings.strands else None
    # Without sites these stand-ins make `with_terms` say what is missing.
    shares = tuple(sites.shares.tolist()) if sites and sites.shares.size else (1.0,)
    strands = tuple(name for name in STRANDS if name in settings.strands)
    curved = cohort.with_covariates(cohort.covariates.names if settings.curves == "all" else settings.curves).covariates
    curves = [Curve.through(name, values) for name, values in zip(curved.names, curved.values.T, strict=True)]
    # States are shares that add up, and "all" leaves them straight.
    curves = [
        curve
        for curve, scaling in zip(curves, curved.scaling, strict=True)
        if curve.labels and (scaling or ":" not in curve.covariate)
    ]
    power = 1.0 if isinstance(settings.copy_number_power, str) else settings.copy_number_power
    return Terms(
        shares if settings.opportunity else (),
        strands,
        sites.substitutions if sites and strands else (),
        tuple(curves),
        power,
    )


def log_copies(cohort: Cohort) -> float:
    """The sum over mutations of log(copies / 2), which the power multiplies."""
    return float(np.log(cohort.copy_number.at(cohort.mutations.sample, cohort.mutations.bin) / NORMAL_COPIES).sum())


def power_constant(cohort: Cohort, terms: Terms) -> float:
    """The term of the log posterior that the kernels leave out. Fits with different powers need it to be compared."""
    return 0.0 if terms.power == 1 else (terms.power - 1) * log_copies(cohort)


def next_power(cohort: Cohort, end: Mode, threads: int | None) -> float:
    """The copy number's power after one Newton step with the attributions held. That likelihood is concave in it."""
    terms = end.terms
    view, values = cohort.with_terms(replace(terms, power=1.0)), []
    for power in terms.power + _STEP * np.array([-1, 0, 1]):
        moved = replace(view, copy_number=view.copy_number.to_power(power))
        integral = Likelihood(moved, threads).integral_of(end.parameters, with_mean=False).total
        values.append(-(end.attributed * np.log(integral)).sum())
    slope, curvature = log_copies(cohort) + (values[2] - values[0]) / (2 * _STEP), np.diff(values, 2)[0] / _STEP**2
    # A curvature below 4 would leave a standard error above 0.5.
    if curvature > -4:
        raise InputError(
            "The copy number varies too little within tumours to estimate its power.",
            remedy="Give the cohort copy number, or leave out `copy_number_power: fit`.",
        )
    return float(np.clip(terms.power - np.clip(slope / curvature, -0.5, 0.5), 0, MAX_POWER))
