"""Algorithm 1, accelerated by limited-memory BFGS (after Jamshidian and Jennrich 1997).

The coordinates are those of the free blocks of parameters. The metric that BFGS starts from
is the one in which the gradient step is the update of Algorithm 1, so with an empty memory a step is that update.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, repeat

import numpy as np

from ppfcore.inference.map.em import ROUNDING, NewtonSteps, iterate_on_counts, plain_iteration
from ppfcore.inference.map.preconditioner import Preconditioner
from ppfcore.inference.objective import Objective
from ppfcore.model.approximation import SAMPLED_BINS, LocalIntegrals, SampledBins, can_approximate
from ppfcore.model.blocks import ACTIVITIES, COEFFICIENTS, EFFECTS, POSITIVE, Block, Effects, cap_steps
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Point

MEMORY = 20
# No probability or activity changes by more than e to this power in one accelerated step.
MAX_LOG_STEP = 1.0
MAX_HALVINGS = 8
# New signatures take shape under the plain updates. Long steps would starve weak ones, and even short steps of all
# blocks at once can lead to another mode.
PLAIN_ITERATIONS = 100
SHORT_STEPS = 10
# From this many bins and mutations, those updates see only the counts, and a few more follow along the genome.
LARGE, PLAIN_AFTER_COUNTS = 500_000, 5
# But not with fewer mutations a tumour than this, where a weak signature may need its positions to survive.
LEAST_BURDEN = 4000
# Such a fit then steers by the overlap of its signatures, which leaves less for the memory to learn.
SHORT_MEMORY, RELATIVE_CHANGES = 5, (-0.7, 2.0)
# As in the authors' code, the stopping rule compares values this many iterations apart.
WINDOW = 10
# On many bins, the steps of such a window see integrals that are approximated from a sample of them.
# If the gain is off by this share of the promised one, it is calibrated; or the window is repeated without it.
ERROR_TO_CORRECT, ERROR_TO_REPEAT = 0.05, 0.25
# A gain below this share of the value is lost in rounding, so a shorter step would fail too.
_LEAST_GAIN = 1e-9

Metric = Callable[[np.ndarray], np.ndarray]


def lbfgs_iterations(objective: Objective, point: Point, plain: int) -> Iterator[Point]:
    """Yield points of rising value, the first `plain` by the plain updates, until rounding hides all further gain."""
    likelihood, mutations = objective.likelihood, objective.likelihood.n_mutations
    large = likelihood.n_bins + mutations >= LARGE and mutations >= LEAST_BURDEN * likelihood.n_samples
    by_counts = large and not (objective.fixed_signatures or objective.given)
    if plain and by_counts:
        warm = objective.evaluate_at_best_scales(iterate_on_counts(objective, point.parameters, plain))
        point, plain = (warm, PLAIN_AFTER_COUNTS) if warm.value > point.value else (point, plain)
    stepper = _Stepper(plain, by_counts)
    if can_approximate(likelihood) and COEFFICIENTS.is_free(objective, point.parameters):
        yield from _approximate_iterations(objective, point, stepper)
    else:
        while steps := stepper.take_steps(objective, point, 1):
            yield (point := steps[0])


def _approximate_iterations(objective: Objective, point: Point, stepper: "_Stepper") -> Iterator[Point]:
    """Yield points of rising value, taking each window of steps on integrals approximated from sampled bins.

    The end of a window is evaluated exactly, and is yielded once for each step that led to it.
    """
    likelihood, sample = objective.likelihood, SampledBins.of(objective.likelihood, SAMPLED_BINS)
    taken, error = 0, 0.0
    while True:
        if not abs(error) < ERROR_TO_CORRECT:
            coefficients, counts = point.parameters.coefficients, point.attributed.by_sample
            sample = sample.calibrate(coefficients, likelihood.covariance(coefficients, point.integral, counts))
        local = replace(objective, approximation=LocalIntegrals(sample, point.parameters.coefficients, point.integral))
        if steps := stepper.take_steps(local, replace(point, model=local), WINDOW - taken):
            end, promised = objective.evaluate_exactly(steps[-1]), steps[-1].value - point.value
            error = (steps[-1].value - end.value) / (promised + ROUNDING * abs(point.value))
            if not error < ERROR_TO_REPEAT:
                stepper.forget()
                end = [point, *(steps := stepper.take_steps(objective, point, WINDOW - taken))][-1]
        if gained := bool(steps) and end.value > point.value:
            point, taken = end, taken + len(steps)
        if taken == WINDOW or stepper.stalled or not gained:
            yield from repeat(point, taken)
            if stepper.stalled or not gained:
                return
            taken = 0


class _Stepper:
    """The state of L-BFGS, which lasts from step to step. The objective may change a little between steps."""

    def __init__(self, plain: int, by_counts: bool) -> None:
        """Start with an empty memory, and `plain` iterations of warm-up to go. `by_counts` steers by overlap."""
        self.plain, self.by_counts, self.iteration, self.stalled = plain, by_counts, 0, False
        self.memory: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=SHORT_MEMORY if by_counts else MEMORY)
        self.newton = NewtonSteps()
        self.information: dict[Effects, np.ndarray] | None = None

    def forget(self) -> None:
        """Drop the remembered steps and the stored information."""
        self.memory.clear()
        self.information = None

    def take_steps(self, objective: Objective, point: Point, most: int) -> list[Point]:
        """The points after each of `most` steps; fewer if no step gains, or one leaves the approximation's range."""
        points: list[Point] = []
        while len(points) < most and (not objective.approximation or objective.approximation.reaches(point.parameters)):
            following = self._plain_step(objective, point) or self._step(objective, point)
            self.stalled = following is None
            if following is None:
                break
            points.append(point := following)
        return points

    def _plain_step(self, objective: Objective, point: Point) -> Point | None:
        """The point after a plain iteration of the warm-up, or None once that is over."""
        if self.plain and (following := plain_iteration(objective, point, self.newton)).value >= point.value:
            self.plain -= 1
            return following
        self.plain = 0
        return None

    def _step(self, objective: Objective, point: Point) -> Point | None:
        """The point after one L-BFGS step with backtracking, or None if no step raises the objective."""
        coordinates, memory = _Coordinates(objective, point.parameters), self.memory
        gradient = coordinates.gradient(point)
        if self.information is None:
            self.information = {block: block.information(point) for block in coordinates.effects if block.costly}
        # A spike must be free to stand still while the others move.
        use_overlap = self.by_counts and bool(memory) and not point.integral.spikes.any()
        direction = _two_loop_direction(gradient, memory, coordinates.metric(point, self.information, use_overlap))
        steps: Iterable[np.ndarray]
        if use_overlap:
            steps = (coordinates.cap_relative_step(direction / 3**attempt) for attempt in range(3))
        elif memory:
            steps = (coordinates.cap_step(direction, MAX_LOG_STEP) / 4**attempt for attempt in range(3))
        else:
            steps = (coordinates.cap_step(direction, np.inf) / 2**attempt for attempt in range(MAX_HALVINGS))
        lost_in_rounding = abs(gradient @ direction) < _LEAST_GAIN * abs(point.value)
        if lost_in_rounding and (objective.approximation or ACTIVITIES.name in objective.held):
            steps = islice(steps, 1)
        for step in steps:
            trial = objective.evaluate_at_best_scales(coordinates.apply_step(point.parameters, step))
            if trial.value > point.value:
                break
        else:
            if not memory:
                return None
            memory.clear()
            return self._step(objective, point)
        self.iteration += 1
        if self.iteration >= SHORT_STEPS and step @ (change := gradient - coordinates.gradient(trial)) > 0:
            memory.append((step, change))
        # The Hessian moves slowly, and only steers: the gradient stays exact.
        if self.iteration in (1, 2, 4, 8, 16) or self.iteration % 32 == 0:
            self.information = None
        return trial


def _two_loop_direction(
    gradient: np.ndarray, memory: deque[tuple[np.ndarray, np.ndarray]], metric: Metric
) -> np.ndarray:
    """The search direction, by the two-loop recursion over remembered steps and changes of the gradient."""
    direction, weights = gradient.copy(), []
    for step, change in reversed(memory):
        curvature = step @ change
        weights.append((weight := step @ direction / curvature, curvature))
        direction -= weight * change
    direction = metric(direction)
    for (step, change), (weight, curvature) in zip(memory, reversed(weights), strict=True):
        direction += (weight - change @ direction / curvature) * step
    return direction


def _logarithmic_mean(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(left - right) / log(left / right): the curvature at which a gradient step in logs multiplies by left / right."""
    gap = np.log(left / right)
    return np.divide(left - right, gap, out=left.copy(), where=np.abs(gap) > 1e-6)


class _Coordinates:
    """The free blocks as one vector: first the logarithms of the positive ones, then the effects."""

    def __init__(self, objective: Objective, like: Parameters) -> None:
        """Lay out the free blocks of parameters shaped as `like`, and note each one's slice of the vector."""
        self.objective, self.count = objective, len(like.signatures)
        self.positive, self.effects = objective.free_blocks(POSITIVE, like), objective.free_blocks(EFFECTS, like)
        self.blocks: list[Block] = [*self.positive, *self.effects]
        edges = np.cumsum([0, *(block.of(like).size for block in self.blocks)])
        self.places = {block: slice(*edges[at : at + 2]) for at, block in enumerate(self.blocks)}
        self.logs_end = edges[len(self.positive)]

    def _part(self, vector: np.ndarray, block: Block) -> np.ndarray:
        """One block's part of a vector, with a row for each signature."""
        return vector[self.places[block]].reshape(self.count, -1)

    def gradient(self, point: Point) -> np.ndarray:
        """The log posterior's gradient at the point, as one vector."""
        return _flatten(block.search_gradient(point) for block in self.blocks)

    def metric(self, point: Point, cached: dict[Effects, np.ndarray], use_overlap: bool) -> Metric:
        """The starting inverse Hessian, as a function of a vector.

        `cached` holds the information of the costly blocks. `use_overlap` allows for signatures trading mutations.
        """
        curvature = _flatten(_logarithmic_mean(*block.gain_and_loss(point)) for block in self.positive)
        information = {block: cached[block] if block.costly else block.information(point) for block in self.effects}

        def newton(block: Effects, slopes: np.ndarray, overlap: Preconditioner | None) -> np.ndarray:
            if overlap and block is COEFFICIENTS:
                return overlap.step_in_coefficients(slopes, information[block], point.parameters.variance)
            hessian = information[block] + block.precision(self.objective, point.parameters)
            return np.linalg.solve(hessian, slopes[..., None])

        def apply(vector: np.ndarray) -> np.ndarray:
            overlap, logs = Preconditioner(point.attributed) if use_overlap else None, vector[: self.logs_end]
            logs = overlap.step_in_logs(logs, curvature) if overlap else logs / curvature
            return _flatten([logs, *(newton(block, self._part(vector, block), overlap) for block in self.effects)])

        return apply

    def cap_step(self, step: np.ndarray, log_limit: float) -> np.ndarray:
        """The step with its logs clipped to `log_limit`, and its effects capped as Newton steps are."""
        logs = np.clip(step[: self.logs_end], -log_limit, log_limit)
        return _flatten([logs, *(cap_steps(self._part(step, block)) for block in self.effects)])

    def cap_relative_step(self, step: np.ndarray) -> np.ndarray:
        """The capped step, with its logs' part read as relative changes, in which trades of mutations are linear."""
        logs = np.log1p(np.clip(step[: self.logs_end], *RELATIVE_CHANGES))
        return self.cap_step(np.append(logs, step[self.logs_end :]), np.inf)

    def apply_step(self, parameters: Parameters, step: np.ndarray) -> Parameters:
        """The parameters after a step in these coordinates."""
        arrays = {block.name: block.apply_step(block.of(parameters), self._part(step, block)) for block in self.blocks}
        return replace(parameters, **arrays)


def _flatten(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Return the arrays end to end as one vector, which is empty if there are none."""
    return np.concatenate([np.empty(0), *parts], axis=None)
