"""Certified minimisers of one loss on one dataset, under a falling series of penalties."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Vector
from catalyst_exp.optimum.centring import centred
from catalyst_exp.optimum.certificates import certified
from catalyst_exp.optimum.goal import Goal, SearchState, max_l1_weight, null_model
from catalyst_exp.optimum.lasso.solver import lasso_path
from catalyst_exp.optimum.least_squares import Compression
from catalyst_exp.optimum.plan import Traits
from catalyst_exp.optimum.point import Point
from catalyst_exp.optimum.ridge_path import RidgePath
from catalyst_exp.optimum.search import Optimum, conclude, search_from
from catalyst_exp.optimum.softmax_newton import SoftmaxNewton
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.multinomial import MultinomialProblem
from catalyst_exp.problems.penalties import L1
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.base import Method


class ElasticNet(NamedTuple):
    """The elastic net, for any strength alpha."""

    l1_ratio: float
    positive: bool

    def at(self, alpha: float) -> tuple[float, L1]:
        """μ and ψ."""
        return alpha * (1 - self.l1_ratio), L1(alpha * self.l1_ratio, self.positive)


def _first_that_is_enough(state: SearchState, candidates: Iterator[Candidate]) -> Candidate | None:
    """The first candidate that meets the goal, or the last if the iterations run out."""
    for candidate in candidates:
        state.count(candidate.iterations)
        if state.is_met(candidate) or not state.left:
            return candidate
    return None


class PathSearch:
    """The searches of a path. Its problem has no μ or ψ yet, and is centred and measured once for them all."""

    def __init__(self, problem: RowProblem, elastic_net: ElasticNet) -> None:
        self._centring, self._elastic_net = centred(problem.without_noise()), elastic_net
        assert isinstance(self._centring.problem, RowProblem)
        self._problem = self._centring.problem
        null = null_model(self._problem)
        self._null = null if null.value is not None else null._replace(value=self._problem.objective(null.x))

    @cached_property
    def alpha_max(self) -> float:
        """The least alpha that gives no weights. Without ℓ1 there is none."""
        l1_ratio, positive = self._elastic_net
        return max_l1_weight(self._problem, L1(1.0, positive)) / l1_ratio if l1_ratio else math.inf

    @property
    def curvature(self) -> float:
        """The largest curvature of the loss."""
        return self._problem.loss.curvature

    @property
    def typical_curvature(self) -> float:
        """The mean slope over the mean residual. A robust loss has less curvature where residuals are large."""
        if self._problem.loss.classifies or not isinstance(self._problem, LinearProblem):
            return self.curvature
        point, layout = Point.at(self._problem, self._null.x), self._problem.samples.layout
        slopes, residuals = np.abs(point.slopes).sum(), layout.weighted(np.abs(point.predictions - layout.b)).sum()
        return min(self.curvature, float(slopes / residuals)) if slopes and residuals else self.curvature

    def _by_compression(self, problem: LinearProblem, alphas: Sequence[float], goal: Goal) -> Iterator[Candidate]:
        compression, halved = Compression.of(problem), replace(goal, tolerance=goal.tolerance / 2)
        optima = PathSearch(compression.problem, self._elastic_net).optima(alphas, halved)
        for alpha, optimum in zip(alphas, optima, strict=True):
            found, (mu, penalty) = Candidate(optimum.x, optimum.bound, optimum.value), self._elastic_net.at(alpha)
            yield compression.back(found._replace(iterations=optimum.iterations), mu, penalty.weight)

    def _proposals(self, alphas: Sequence[float], states: Sequence[SearchState]) -> Iterator[Candidate]:
        """A candidate for each of the first alphas, as far as a solver that is made for paths can take them."""
        count, problem = sum(alpha > 0 for alpha in alphas), self._problem
        if not (count and isinstance(problem, LinearProblem) and self.alpha_max) or problem.feature_dropout:
            return iter(())
        if Traits.of(problem).suits_compression(count) and self._null.value:
            return self._by_compression(problem, alphas[:count], states[0].goal)
        if self._elastic_net.l1_ratio:
            return lasso_path(states[:count], problem.with_penalty(*self._elastic_net.at(self.alpha_max)), self._null)
        return iter(())

    def _path_solver(self) -> RidgePath | SoftmaxNewton | None:
        """A solver that goes from one point to the next, and keeps its Hessian on the way."""
        if (problem := self._problem).feature_dropout:  # both solvers certify an F without noise
            return None
        traits = Traits.of(problem)
        if not any(self._elastic_net):
            return RidgePath() if traits.suits_kept_hessian(problem.samples.layout.dimension) else None
        if isinstance(problem, MultinomialProblem) and traits.suits_kept_hessian(problem.dimension):
            return SoftmaxNewton(problem)
        return None

    def _start(self, state: SearchState, alphas: Sequence[float], points: Sequence[Vector]) -> Candidate:
        """The point that the last two predict for the third of these `alphas`, along their secant in log(alpha)."""
        if not points:
            return self._null
        x = points[-1]
        if len(points) == 2 and alphas[0] > alphas[1] > alphas[2] > 0 and not self._problem.feature_dropout:
            share = math.log(alphas[1] / alphas[2]) / math.log(alphas[0] / alphas[1])
            x = state.problem.prox(x + min(share, 2.0) * (x - points[0]), 0.0)
            if self._elastic_net.l1_ratio:  # a weight stops at zero
                x[state.problem.penalised] *= (x * points[-1] > 0)[state.problem.penalised]
        return Candidate(self._centring.into(x))

    def optima(self, alphas: Sequence[float], goal: Goal, method: Method | None = None) -> Iterator[Optimum]:
        """An optimum for each of the `alphas`, which must not rise. Each has the goal's iterations to itself."""
        problems = (self._problem.with_penalty(*self._elastic_net.at(alpha)) for alpha in alphas)
        states = [SearchState(goal, problem, self._null) for problem in problems]
        first = sum(alpha * (1 + 1e-12) >= self.alpha_max and alpha > 0 for alpha in alphas)
        proposals = iter(()) if method else self._proposals(alphas[first:], states[first:])
        path_solver, points = None if method else self._path_solver(), list[Vector]()
        for place, (alpha, state) in enumerate(zip(alphas, states, strict=True)):
            with np.errstate(over="ignore", invalid="ignore"):  # a trial step may overshoot, and is then not taken
                if place < first and not self._problem.feature_dropout:
                    best = certified(state.problem, self._null.x)
                elif place >= first and (proposal := next(proposals, None)):
                    state.count((best := proposal).iterations)
                else:
                    best = self._start(state, alphas[place - 2 : place + 1], points)
                    if path_solver and alpha:
                        best = _first_that_is_enough(state, path_solver.candidates(state, best)) or best
                if state.is_met(best) or (place < first and math.isfinite(best.bound)):
                    optimum = conclude(state, best, self._centring, [])
                else:
                    optimum = search_from(state, best, self._centring, method)
            points = [*points[-1:], optimum.x]
            goal.on_progress(optimum.x, optimum.bound)
            yield optimum
