"""Proximal Newton's method (Lee, Sun and Saunders 2014) on a working set of columns.

A step d minimises gᵀd + dᵀHd/2 + ψ(x + d), and a line search follows. The working set has the non-zero weights and
the largest KKT violations, and all others stay exactly zero. H is kept for as long as it gives good steps, also from
one penalty to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Vector
from catalyst_exp.kernels.pointwise import balance
from catalyst_exp.kernels.rows import NOTHING, Prox
from catalyst_exp.optimum.certificates import DualPoint, duality_gap, fenchel_young_gap, min_norm_subgradient
from catalyst_exp.optimum.lasso.columns import Columns, SparsePathColumns
from catalyst_exp.optimum.lasso.subproblems import ActiveSetSubproblem, CoordinateDescentSubproblem, Subproblem
from catalyst_exp.optimum.plan import FACTOR_SPEED, MOST_COORDINATES, MOST_SWEEPS, SWEEP_OVERHEAD
from catalyst_exp.optimum.point import NewtonProgress, Point
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import is_sparse
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import Candidate
from catalyst_exp.problems.rows.layouts import Layout
from catalyst_exp.solvers.row_method import prox_of

LEAST_NEW = 50  # columns that may join at once
GROWTH = 0.6  # or this share of those that are free already
SCREENING_MARGIN = 0.07  # a column joins once its gradient is within this share of the ℓ1 weight
PRUNING = 0.2  # the share of unwanted columns, from which they leave
HESSIAN_RENEWAL = 0.05  # of a step's decrement: the gap after it from which the Hessian is formed again
SHORT_STEP = 0.1  # the share of a step, under which its model was too flat
LONG_STEP = 1e-4  # the size of a step, over which its change in the predictions can be had as a difference
FORCING_TERM = 0.05  # the share of its slopes that a model may leave, where it will not be the last


class Descent(NamedTuple):
    """The end of some Newton steps. Its gradient and its bound concern all the columns, and wait for `checked`."""

    point: Point
    gradient: Vector = NOTHING
    duals: Vector | None = None  # which it has if it is near the minimiser in the working set
    steps: int = 0
    bound: float = math.inf

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.point.x, self.bound, None if self.duals is None else self.point.value, self.steps)

    def checked(self, loss_gradient: Vector | None = None) -> "Descent":
        """Add the ∇f and the duality gap that the dual values give. `loss_gradient` is Xᵀduals/n, if that is known."""
        point, problem = self.point, self.point.problem
        if self.duals is None:
            return self._replace(gradient=point.gradient)
        gradient = problem.samples.combination(self.duals) if loss_gradient is None else loss_gradient
        gradient = gradient + problem.ridge_weights * point.x if problem.mu else gradient
        return self._replace(gradient=gradient, bound=duality_gap(point, DualPoint(self.duals, gradient)))

    def under(self, problem: LinearProblem) -> "Descent":
        """The same x under another ℓ1 weight."""
        return Descent(self.point.under(problem), self.gradient)


def prox_for(problem: Problem) -> Prox:
    prox = prox_of(problem)
    assert prox is not None
    return prox


class WorkingSet:
    """The chosen columns and their subproblem. A path has so many subproblems that a Hessian always pays."""

    def __init__(self, layout: Layout, *, is_for_path: bool = False) -> None:
        self.columns = (SparsePathColumns if is_for_path and is_sparse(layout.matrix) else Columns)(layout)
        self.progress = NewtonProgress()
        self._model: Subproblem | None = None
        self._prefers_factor = is_for_path or not self.columns.is_sparse

    def restart(self) -> None:
        """Forget that the steps had stalled, as the columns or the penalty have changed."""
        self.progress = NewtonProgress(self.progress.damping)

    def choose(self, problem: LinearProblem, x: Vector, gradient: Vector) -> bool:
        """Take the non-zero weights and the largest KKT violations, and return whether a new zero weight is to move."""
        prox, part, columns = prox_for(problem), problem.penalised, self.columns
        violations = np.abs(
            min_norm_subgradient(problem, x, gradient, prox._replace(l1=(1 - SCREENING_MARGIN) * prox.l1))[part]
        )
        is_wanted = x[part] != 0
        others = (~is_wanted & (violations > 0)).nonzero()[0]
        room = max(LEAST_NEW, int(GROWTH * np.count_nonzero(is_wanted)))
        is_wanted[others if others.size <= room else others[np.argpartition(violations[others], -room)[-room:]]] = True
        is_kept = is_wanted[columns.indices]
        if np.count_nonzero(~is_kept) > (PRUNING * len(columns) + LEAST_NEW if self._model else 0):
            columns.keep(is_kept)
            if self._model:
                self._model.keep(is_kept)
        is_wanted[columns.indices] = False
        if (fresh := is_wanted.nonzero()[0]).size:
            columns.add(fresh)
        return bool(((violations[fresh] > SCREENING_MARGIN * prox.l1) & (x[fresh] == 0)).any())

    def _subproblem_class(self) -> type[Subproblem]:
        size = len(self.columns)
        if size > MOST_COORDINATES:
            return CoordinateDescentSubproblem
        sweeps_per_factor = size**3 / (FACTOR_SPEED * (self.columns.entries + SWEEP_OVERHEAD))
        if (
            isinstance(self._model, CoordinateDescentSubproblem)
            and self._model.sweeps > MOST_SWEEPS + sweeps_per_factor
        ):
            self._prefers_factor = True
        return ActiveSetSubproblem if self._prefers_factor or sweeps_per_factor < 1 else CoordinateDescentSubproblem

    def _model_at(self, point: Point) -> Subproblem:
        kind = self._subproblem_class()
        if not isinstance(self._model, kind):
            while not (h := point.curvatures(self.progress.damping)).any() and self.progress.increase_damping():
                pass
            self._model = kind(self.columns, h)
        elif self._model.means.size < len(self.columns):
            self._model.extend()
        return self._model

    def point_at(self, problem: LinearProblem, x: Vector) -> Point:
        """The point of an x that is zero outside the working set."""
        return Point(problem, x, self.columns.predictions(x[self.columns.indices], self.columns.layout.offset(x)))

    def _model_step(self, point: Point, model: Subproblem, enough: float, share: float) -> tuple[Point, Vector, float]:
        """The model's minimiser, what the step adds to the predictions, and the gap that is left in the model."""
        problem, columns, x = point.problem, self.columns, point.x.copy()
        z, mean_slope = x[columns.indices], float(point.slopes.sum()) / problem.n
        g = columns.products(point.slopes) / problem.n - mean_slope * model.means + problem.mu * z
        move, left = model.minimise(z, g, problem.mu, prox_for(problem), enough, share)
        x[columns.indices], shift = z, 0.0
        if problem.has_intercept:
            x[-1] += (shift := -mean_slope / model.total - float(model.means @ move))
        if move @ move > LONG_STEP**2 * (z @ z):
            end = self.point_at(problem, x)
            return end, end.predictions - point.predictions, left
        return point.moved(x, change := columns.predictions(move, shift)), change, left

    def _searched(self, point: Point, end: Point, change: Vector) -> Point:
        """A line search towards `end`. ψ is taken as its chord, which lies above it."""
        problem, step, part = point.problem, end.x - point.x, point.problem.penalised
        chord = prox_for(problem).l1 * float(np.sum(np.abs(end.x[part]) - np.abs(point.x[part])))
        t = point.step_length(step, change, chord, limit=1.0)
        self.progress.note(point, step, change, t)
        if t < SHORT_STEP and not problem.loss.is_quadratic:
            self.progress.increase_damping()
        return end if t == 1 else self.point_at(problem, problem.prox(point.x + t * step, 0.0))

    def descend(self, point: Point, enough: float, most_steps: int, *, is_rough: bool = False) -> Descent:
        """Take Newton steps until the duality gap in the working set is under `enough`, or they are lost in rounding.

        The model's own slopes at its minimiser are dual feasible. Their gap falls as fast as the true one, where that
        of the loss's slopes falls only with its root.
        """
        problem, steps = point.problem, 0
        while steps < most_steps:
            model, steps = self._model_at(point), steps + 1
            share = FORCING_TERM if is_rough else 0.0 if problem.loss.is_quadratic else FORCING_TERM**2
            end, change, left = self._model_step(point, model, enough / 2, share)
            pushes = model.h * change
            duals = point.slopes + problem.n * pushes
            if problem.has_intercept:
                balance(duals)
            gap = 0.0 if problem.loss.is_quadratic else fenchel_young_gap(end, duals)
            if gap + left < enough:
                return Descent(end, duals=duals, steps=steps)
            if not gap <= (0.0 if is_rough else HESSIAN_RENEWAL * float(pushes @ change)):
                self._model = None
            point = self._searched(point, end, change)
            if self.progress.is_over:
                return Descent(end, duals=duals, steps=steps) if gap < math.inf else Descent(point, steps=steps)
        return Descent(point, steps=steps)
