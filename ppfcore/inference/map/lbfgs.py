"""Algorithm 1, accelerated by limited-memory BFGS (after Jamshidian and Jennrich 1997).

The coordinates are those of the free blocks of parameters. The metric that BFGS starts from
is the one in which the gradient step is the update of Algorithm 1, so with an empty memory a step is that update.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, repeat

import numpy as np

from ppfcore.inference.map.em import ROUNDING, on_counts, plain_iteration
from ppfcore.inference.map.preconditioner import Preconditioner
from ppfcore.inference.objective import Objective
from ppfcore.model.blocks import ACTIVITIES, COEFFICIENTS, EFFECTS, POSITIVE, Block, Effects, capped
from ppfcore.model.parameters import Parameters
from ppfcore.model.point import Point
from ppfcore.model.sketch import SAMPLED_BINS, Near, Sketch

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
# From this many bins, the steps of such a window see a sketch of the integrals.
MANY_BINS = 16 * SAMPLED_BINS
# If the gain is off by this share of the promised one, the sketch is corrected; or the window is repeated without it.
ERROR_TO_CORRECT, ERROR_TO_REPEAT = 0.05, 0.25
# A gain below this share of the value is lost in rounding, so a shorter step would fail too.
_HIDDEN = 1e-9

Metric = Callable[[np.ndarray], np.ndarray]


def lbfgs_iterations(objective: Objective, point: Point, plain: int) -> Iterator[Point]:
    """Yield points of rising value, the first `plain` by the plain updates, until rounding hides all further gain."""
    likelihood, mutations = objective.likelihood, objective.likelihood.n_mutations
    large = likelihood.n_bins + mutations >= LARGE and mutations >= LEAST_BURDEN * likelihood.n_samples
    by_counts = large and not (objective.fixed_signatures or objective.given)
    if plain and by_counts:
        warmed = objective.profiled(on_counts(objective, point.parameters, plain))
        point, plain = (warmed, PLAIN_AFTER_COUNTS) if warmed.value > point.value else (point, plain)
    climber = _Climber(plain, by_counts)
    if (
        likelihood.n_bins >= MANY_BINS
        and COEFFICIENTS.is_free(objective, point.parameters)
        and not likelihood.opportunity
    ):
        yield from _sketched(objective, point, climber)
    else:
        while steps := climber.steps(objective, point, 1):
            yield (point := steps[0])


def _sketched(objective: Objective, point: Point, climber: "_Climber") -> Iterator[Point]:
    """Few points are worked out exactly. The end of a window is one, and is yielded for each step that led to it."""
    likelihood, sketch = objective.likelihood, Sketch.of(objective.likelihood)
    taken, error = 0, 0.0
    while True:
        if not abs(error) < ERROR_TO_CORRECT:
            coefficients, counts = point.parameters.coefficients, point.attributed.by_sample
            sketch = sketch.corrected(likelihood, coefficients, point.integral, counts)
        near = replace(objective, near=Near(sketch, point.parameters, point.integral))
        if steps := climber.steps(near, replace(point, model=near), WINDOW - taken):
            end, promised = objective.exactly(steps[-1]), steps[-1].value - point.value
            error = (steps[-1].value - end.value) / (promised + ROUNDING * abs(point.value))
            if not error < ERROR_TO_REPEAT:
                climber.forget()
                end = [point, *(steps := climber.steps(objective, point, WINDOW - taken))][-1]
        if gained := bool(steps) and end.value > point.value:
            point, taken = end, taken + len(steps)
        if taken == WINDOW or climber.stalled or not gained:
            yield from repeat(point, taken)
            if climber.stalled or not gained:
                return
            taken = 0


class _Climber:
    """What lasts from step to step. The objective may change a little between them."""

    def __init__(self, plain: int, by_counts: bool) -> None:
        self.plain, self.by_counts, self.iteration, self.stalled = plain, by_counts, 0, False
        self.memory: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=SHORT_MEMORY if by_counts else MEMORY)
        self.information: dict[Effects, np.ndarray] | None = None

    def forget(self) -> None:
        self.memory.clear()
        self.information = None

    def steps(self, objective: Objective, point: Point, most: int) -> list[Point]:
        """Fewer if no step gains any more, or if one goes beyond the reach of a sketch."""
        points: list[Point] = []
        while len(points) < most and (not objective.near or objective.near.reaches(point.parameters)):
            following = self._plain_step(objective, point) or self._step(objective, point)
            self.stalled = following is None
            if following is None:
                break
            points.append(point := following)
        return points

    def _plain_step(self, objective: Objective, point: Point) -> Point | None:
        if self.plain and (following := plain_iteration(objective, point)).value >= point.value:
            self.plain -= 1
            return following
        self.plain = 0
        return None

    def _step(self, objective: Objective, point: Point) -> Point | None:
        coordinates, memory = _Coordinates(objective, point.parameters), self.memory
        gradient = coordinates.gradient(point)
        if self.information is None:
            self.information = {block: block.information(point) for block in coordinates.effects if block.costly}
        # A spike must be free to stand still while the others move.
        trading = self.by_counts and bool(memory) and not point.integral.spikes.any()
        direction = _two_loops(gradient, memory, coordinates.metric(point, self.information, trading))
        steps: Iterable[np.ndarray]
        if trading:
            steps = (coordinates.straight(direction / 3**attempt) for attempt in range(3))
        elif memory:
            steps = (coordinates.limited(direction, MAX_LOG_STEP) / 4**attempt for attempt in range(3))
        else:
            steps = (coordinates.limited(direction, np.inf) / 2**attempt for attempt in range(MAX_HALVINGS))
        # A small fit of the paper's model tries them all the same, and so ends where it did in the releases.
        if (objective.near or ACTIVITIES.name in objective.held) and abs(gradient @ direction) < _HIDDEN * abs(
            point.value
        ):
            steps = islice(steps, 1)
        for step in steps:
            trial = objective.profiled(coordinates.moved(point.parameters, step))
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


def _two_loops(gradient: np.ndarray, memory: deque[tuple[np.ndarray, np.ndarray]], metric: Metric) -> np.ndarray:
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
    gap = np.log(left / right)
    return np.divide(left - right, gap, out=left.copy(), where=np.abs(gap) > 1e-6)


class _Coordinates:
    """The free blocks as one vector: first the logarithms of the positive ones, then the effects."""

    def __init__(self, objective: Objective, like: Parameters) -> None:
        self.objective, self.count = objective, len(like.signatures)
        self.positive, self.effects = objective.free(POSITIVE, like), objective.free(EFFECTS, like)
        self.blocks: list[Block] = [*self.positive, *self.effects]
        edges = np.cumsum([0, *(block.of(like).size for block in self.blocks)])
        self.places = {block: slice(*edges[at : at + 2]) for at, block in enumerate(self.blocks)}
        self.logs_end = edges[len(self.positive)]

    def _part(self, vector: np.ndarray, block: Block) -> np.ndarray:
        return vector[self.places[block]].reshape(self.count, -1)

    def gradient(self, point: Point) -> np.ndarray:
        return _joined(block.ascent(point) for block in self.blocks)

    def metric(self, point: Point, cached: dict[Effects, np.ndarray], trading: bool) -> Metric:
        curvature = _joined(_logarithmic_mean(*block.gain_and_loss(point)) for block in self.positive)
        information = {block: cached[block] if block.costly else block.information(point) for block in self.effects}

        def newton(block: Effects, slopes: np.ndarray, overlap: Preconditioner | None) -> np.ndarray:
            if overlap and block is COEFFICIENTS:
                return overlap.step_in_coefficients(slopes, information[block], point.parameters.variance)
            hessian = information[block] + block.precision(self.objective, point.parameters)
            return np.linalg.solve(hessian, slopes[..., None])

        def apply(vector: np.ndarray) -> np.ndarray:
            overlap, logs = Preconditioner(point.attributed) if trading else None, vector[: self.logs_end]
            logs = overlap.step_in_logs(logs, curvature) if overlap else logs / curvature
            return _joined([logs, *(newton(block, self._part(vector, block), overlap) for block in self.effects)])

        return apply

    def limited(self, step: np.ndarray, log_limit: float) -> np.ndarray:
        logs = np.clip(step[: self.logs_end], -log_limit, log_limit)
        return _joined([logs, *(capped(self._part(step, block)) for block in self.effects)])

    def straight(self, step: np.ndarray) -> np.ndarray:
        """The logs' part is taken as relative changes, since a trade is a straight line in those and not in logs."""
        logs = np.log1p(np.clip(step[: self.logs_end], *RELATIVE_CHANGES))
        return self.limited(np.append(logs, step[self.logs_end :]), np.inf)

    def moved(self, parameters: Parameters, step: np.ndarray) -> Parameters:
        arrays = {block.name: block.moved(block.of(parameters), self._part(step, block)) for block in self.blocks}
        return replace(parameters, **arrays)


def _joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0), *parts], axis=None)
