"""The kernels against the literal dense algorithm, finite differences and known identities."""

from itertools import islice

import numpy as np
import pytest

from benchmarks.exactness import empty_cohort, prior_draw, with_mutations
from benchmarks.literal import Literal
from ppfcore.competitors.nmf import compressive_step
from ppfcore.inference.map.em import em_iterations
from ppfcore.inference.objective import Objective
from ppfcore.model import prediction
from ppfcore.model import threads as work_blocks
from ppfcore.model.blocks import COEFFICIENTS, cap_steps
from ppfcore.model.likelihood import Likelihood
from ppfcore.model.prior import Prior


def problem(seed, signatures, covariates, copy_number, bins=333, samples=7, burden=60):
    rng = np.random.default_rng(seed)
    copies = {
        "diploid": np.full((samples, bins), 2.0),
        "steps": rng.uniform(0.1, 6, (samples, 40))[:, np.sort(rng.integers(40, size=bins))],
        "every bin": rng.uniform(0.01, 6, (samples, bins)),
    }[copy_number]
    genome = empty_cohort(copies, rng.standard_normal((bins, covariates)), rng.integers(1, 100, bins).astype(float), 9)
    generous = Prior(epsilon=burden, c0=5, d0=0.2)
    return with_mutations(genome, prior_draw(genome, generous, signatures, rng), rng), prior_draw(
        genome, generous, signatures, rng
    )


SHAPES = [(1, 1), (3, 0), (5, 7), (16, 6), (17, 3), (33, 18)]
COPY_NUMBERS = ["diploid", "steps", "every bin"]


@pytest.fixture(params=[1 << 17, 50], ids=["one block", "many blocks"])
def block_rows(request, monkeypatch):
    monkeypatch.setattr(work_blocks, "BLOCK_ROWS", request.param)


@pytest.mark.parametrize("copy_number", COPY_NUMBERS)
@pytest.mark.parametrize("shape", SHAPES)
def test_one_pass_matches_the_literal_version(shape, copy_number, block_rows):
    cohort, parameters = problem(1, *shape, copy_number)
    literal, objective = Literal(cohort, Prior(), False), Objective(Likelihood(cohort, 2), Prior(), False)
    point, (gradient, hessian) = objective.evaluate(parameters), literal.derivatives(parameters)
    assert point.value == pytest.approx(literal.log_posterior(parameters), rel=1e-7)
    np.testing.assert_allclose(point.integral.total, literal.integrals(parameters.coefficients)[2], rtol=2e-6)
    np.testing.assert_allclose(COEFFICIENTS.gradient(point), -gradient, rtol=1e-5, atol=1e-3)
    np.testing.assert_allclose(
        COEFFICIENTS.information(point) + COEFFICIENTS.precision(objective, parameters), hessian, rtol=1e-5, atol=1e-3
    )
    probabilities = prediction.attribution_probabilities(cohort, [(parameters, point.integral.total)])
    np.testing.assert_allclose(probabilities, literal.shares(parameters).T, rtol=2e-5)


def test_jumps_in_every_bin_are_right_without_the_dense_shortcut(block_rows):
    cohort, parameters = problem(2, 4, 5, "every bin")
    likelihood = Likelihood(cohort, 1)
    dense, likelihood._dense = likelihood.integral(parameters.coefficients), None
    jumps = likelihood.integral(parameters.coefficients)
    np.testing.assert_allclose(
        jumps.total, Literal(cohort, Prior(), False).integrals(parameters.coefficients)[2], rtol=1e-6
    )
    np.testing.assert_allclose(jumps.mean, dense.mean, atol=1e-6)


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("copy_number", COPY_NUMBERS)
@pytest.mark.parametrize("shape", SHAPES[1:5])
def test_em_iterations_follow_the_literal_version(shape, copy_number, fixed):
    cohort, parameters = problem(3, *shape, copy_number)
    literal, objective = Literal(cohort, Prior(), fixed), Objective(Likelihood(cohort, 1), Prior(), fixed)
    points = list(islice(em_iterations(objective, objective.evaluate(parameters)), 6))
    for _ in range(6):
        parameters = literal.iterate(parameters)
    for name, expected in parameters.arrays().items():
        np.testing.assert_allclose(points[5].parameters.arrays()[name], expected, rtol=1e-4, atol=1e-5, err_msg=name)


def test_iterations_that_skip_passes_for_the_hessian_still_follow_the_literal_version(monkeypatch):
    monkeypatch.setattr("ppfcore.model.approximation.MANY_BINS", 0)
    monkeypatch.setattr("ppfcore.inference.map.em.TRACKING_BINS", 300)
    cohort, parameters = problem(3, 5, 4, "steps", bins=3000, burden=300)
    literal, objective = Literal(cohort, Prior(), False), Objective(Likelihood(cohort, 1), Prior(), False)
    information, passes = Likelihood.information, []
    monkeypatch.setattr(Likelihood, "information", lambda *given: passes.append(1) or information(*given))
    points = list(islice(em_iterations(objective, objective.evaluate(parameters)), 120))
    assert len(passes) < len(points) == 120
    for point in points:
        parameters = literal.iterate(parameters)
        np.testing.assert_allclose(point.parameters.coefficients, parameters.coefficients, atol=1e-5)
    np.testing.assert_allclose(point.parameters.activities, parameters.activities, rtol=1e-4)


def test_gradients_match_finite_differences():
    from ppfcore.inference.map.lbfgs import _Coordinates

    cohort, parameters = problem(4, 3, 4, "steps")
    literal, objective = Literal(cohort, Prior(), False), Objective(Likelihood(cohort, 1), Prior(), False)
    coordinates = _Coordinates(objective, parameters)
    gradient = coordinates.gradient(objective.evaluate(parameters))
    differences = [
        (
            literal.log_posterior(coordinates.apply_step(parameters, step))
            - literal.log_posterior(coordinates.apply_step(parameters, -step))
        )
        / 2e-5
        for step in 1e-5 * np.eye(len(gradient))
    ]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-3)


def test_without_covariates_or_copy_number_ppf_is_compnmf():
    cohort, parameters = problem(5, 4, 0, "diploid")
    objective, prior = Objective(Likelihood(cohort, 1), Prior(), False), Prior()
    [*_, point] = islice(em_iterations(objective, objective.evaluate(parameters)), 25)
    state = parameters.signatures.T, parameters.activities, parameters.relevance[:, None]
    for _ in range(25):
        state = compressive_step(cohort.counts.to_numpy(), *state, np.full((9, 4), prior.alpha), prior.a, prior.epsilon)
    np.testing.assert_allclose(point.parameters.signatures, state[0].T, rtol=1e-4)
    np.testing.assert_allclose(point.parameters.activities, state[1], rtol=1e-4)


@pytest.mark.parametrize("shape", [(3, 2), (20, 18)])
def test_drawn_attributions_average_to_the_expected_ones(shape):
    cohort, parameters = problem(6, *shape, "steps")
    likelihood, rng = Likelihood(cohort, 1), np.random.default_rng(1)
    integral = likelihood.integral(parameters.coefficients).total
    expected, draws = (
        likelihood.expect(parameters, integral),
        [likelihood.draw(parameters, integral, rng) for _ in range(400)],
    )
    assert draws[0].log_intensity == pytest.approx(expected.log_intensity, rel=1e-7)
    np.testing.assert_array_equal(draws[0].by_sample.sum(axis=0), cohort.counts.sum())
    for name in ("by_channel", "by_sample", "by_covariate"):
        values = np.array([getattr(draw, name) for draw in draws])
        assert np.abs((values.mean(axis=0) - getattr(expected, name)) / (values.std(axis=0) + 0.05)).max() * 20 < 4.5


def test_the_exponential_is_accurate_over_its_whole_range():
    cohort = empty_cohort(np.full((1, 1), 2.0), np.ones((1, 1)), np.ones(1), 1)
    exponents = (np.linspace(-57, 57, 4001).astype(np.float32).astype(float) * np.log(2))[:, None]
    np.testing.assert_allclose(Likelihood(cohort, 1).integral(exponents).total, np.exp(exponents), rtol=3e-7)


def test_long_newton_steps_are_capped():
    steps = cap_steps(np.array([[3.0, 4, 0, 0], [0.1, 0, 0, 0], [0, 0, 0, 0]]))
    np.testing.assert_allclose(steps, [[0.6, 0.8, 0, 0], [0.1, 0, 0, 0], [0, 0, 0, 0]])


@pytest.mark.parametrize("copy_number", COPY_NUMBERS)
def test_predictions_match_dense_sums(copy_number):
    cohort, parameters = problem(7, 3, 4, copy_number)
    literal, edges = Literal(cohort, Prior(), False), np.array([5, 6, 100, 333])
    rates, _, integral = literal.integrals(parameters.coefficients)
    baselines = parameters.activities / integral
    dense = np.einsum("km,jm,kj->mjk", rates, literal.weights, baselines)
    by_region = prediction.expected_by_region(cohort, parameters.coefficients, baselines, edges)
    np.testing.assert_allclose(by_region, np.add.reduceat(dense, edges[:-1]), rtol=1e-5)
    np.testing.assert_allclose(
        prediction.expected_by_bin(cohort, parameters.coefficients, baselines), dense.sum(axis=(1, 2)), rtol=1e-5
    )


@pytest.mark.parametrize("seed", range(5))
def test_subsets_keep_each_samples_copy_number_and_mutations(seed):
    cohort, _ = problem(seed, 2, 1, "steps")
    keep, chosen = np.random.default_rng(seed).random(333) < 0.3, [5, 0, 3]
    part = cohort.with_bins(keep).with_samples([cohort.samples[sample] for sample in chosen])
    for new, old in enumerate(chosen):
        np.testing.assert_array_equal(
            part.copy_number.of_sample(new, keep.sum()), cohort.copy_number.of_sample(old, 333)[keep]
        )
        before = np.bincount(cohort.mutations.bin[cohort.mutations.sample == old], minlength=333)
        np.testing.assert_array_equal(
            np.bincount(part.mutations.bin[part.mutations.sample == new], minlength=keep.sum()), before[keep]
        )
