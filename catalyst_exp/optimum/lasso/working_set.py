"""Proximal Newton steps on the few columns that matter, for ℓ1, the elastic net and a box.

The working set has the non-zero weights, and those whose gradient most violates the conditions of optimality. All the
others stay exactly zero. Its Hessian is kept for as long as it gives good steps, also from one penalty to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from catalyst_exp.arrays import Vector
from catalyst_exp.kernels.pointwise import balance
from catalyst_exp.kernels.rows import Prox
from catalyst_exp.optimum.certificates import DualPoint, duality_gap, gap_of_rows, least_subgradient
from catalyst_exp.optimum.goal import Candidate
from catalyst_exp.optimum.lasso.columns import Columns, SparsePathColumns
from catalyst_exp.optimum.lasso.subproblems import FactoredModel, Model, SweptModel
from catalyst_exp.optimum.plan import FACTOR_SPEED, MOST_COORDINATES, MOST_SWEEPS, SWEEP_OVERHEAD
from catalyst_exp.optimum.point import Point, Progress
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.inputs import is_sparse
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.rows.layouts import Layout
from catalyst_exp.solvers.row_method import prox_of

LEAST_NEW = 50  # columns that may join at once
GROWTH = 0.6  # or this share of those that are free already
FORESIGHT = 0.07  # a column joins once its gradient is within this share of the ℓ1 weight
SPARE = 0.2  # the share of unwanted columns, from which they leave
STALE = 0.05  # of a step's decrement: the gap after it from which the Hessian is formed again
SHORT = 0.1  # the share of a step, under which its model was too flat
LONG = 1e-4  # the size of a step, over which its change in the predictions can be had as a difference
ROUGH = 0.05  # the share of its slopes that a model may leave, where it will not be the last


class Descent(NamedTuple):
    """Where some Newton steps ended. If that is near the minimiser in the working set, it has dual values."""

    point: Point
    duals: Vector | None
    steps: int

    def certified(self, loss_gradient: Vector) -> tuple[Candidate, Vector]:
        """From the mean of all the rows times the dual values. Also the ∇f that those give."""
        assert self.duals is not None
        point, problem = self.point, self.point.problem
        gradient = loss_gradient + problem.ridge_weights * point.x if problem.mu else loss_gradient
        bound = duality_gap(point, DualPoint(self.duals, gradient))
        return Candidate(point.x, bound, point.value, self.steps), gradient


def prox_for(problem: Problem) -> Prox:
    prox = prox_of(problem)
    assert prox is not None
    return prox


class WorkingSet:
    """With `is_for_path`, it expects so many models that a Hessian always pays."""

    def __init__(self, layout: Layout, *, is_for_path: bool = False) -> None:
        self.columns = (SparsePathColumns if is_for_path and is_sparse(layout.matrix) else Columns)(layout)
        self.progress = Progress()
        self._model: Model | None = None
        self._prefers_factor = is_for_path or not self.columns.is_sparse

    def restart(self) -> None:
        """Steps may gain again, as the columns or the penalty have changed."""
        self.progress = Progress(self.progress.damping)

    def choose(self, problem: LinearProblem, x: Vector, gradient: Vector) -> bool:
        """Take the free columns, and the most urgent others. Returns whether a new zero weight is to move."""
        prox, part, columns = prox_for(problem), problem.penalised, self.columns
        urges = np.abs(least_subgradient(problem, x, gradient, prox._replace(l1=(1 - FORESIGHT) * prox.l1))[part])
        is_wanted = x[part] != 0
        others, room = (
            (~is_wanted & (urges > 0)).nonzero()[0],
            max(LEAST_NEW, int(GROWTH * np.count_nonzero(is_wanted))),
        )
        is_wanted[others if others.size <= room else others[np.argpartition(urges[others], -room)[-room:]]] = True
        is_kept = is_wanted[columns.indices]
        if np.count_nonzero(~is_kept) > (SPARE * len(columns) + LEAST_NEW if self._model else 0):
            columns.keep(is_kept)
            if self._model:
                self._model.keep(is_kept)
        is_wanted[columns.indices] = False
        if (fresh := is_wanted.nonzero()[0]).size:
            columns.add(fresh)
        return bool(((urges[fresh] > FORESIGHT * prox.l1) & (x[fresh] == 0)).any())

    def _kind_of_model(self) -> type[Model]:
        size = len(self.columns)
        if size > MOST_COORDINATES:
            return SweptModel
        sweeps_per_factor = size**3 / (FACTOR_SPEED * (self.columns.entries + SWEEP_OVERHEAD))
        if isinstance(self._model, SweptModel) and self._model.sweeps > MOST_SWEEPS + sweeps_per_factor:
            self._prefers_factor = True
        return FactoredModel if self._prefers_factor or sweeps_per_factor < 1 else SweptModel

    def _model_at(self, point: Point) -> Model:
        kind = self._kind_of_model()
        if not isinstance(self._model, kind):
            while not (h := point.curvatures(self.progress.damping)).any() and self.progress.stiffen():
                pass
            self._model = kind(self.columns, h)
        elif self._model.means.size < len(self.columns):
            self._model.extend()
        return self._model

    def point_at(self, problem: LinearProblem, x: Vector) -> Point:
        """Of an x that is zero outside the working set."""
        return Point(problem, x, self.columns.predictions(x[self.columns.indices], self.columns.layout.offset(x)))

    def _model_step(self, point: Point, model: Model, enough: float, share: float) -> tuple[Point, Vector, float]:
        """The model's minimiser, what the step adds to the predictions, and the gap that is left in the model."""
        problem, columns, x = point.problem, self.columns, point.x.copy()
        z, mean_slope = x[columns.indices], float(point.slopes.sum()) / problem.n
        g = columns.products(point.slopes) / problem.n - mean_slope * model.means + problem.mu * z
        move, left = model.minimise(z, g, problem.mu, prox_for(problem), enough, share)
        x[columns.indices], shift = z, 0.0
        if problem.has_intercept:
            x[-1] += (shift := -mean_slope / model.total - float(model.means @ move))
        if move @ move > LONG**2 * (z @ z):
            end = self.point_at(problem, x)
            return end, end.predictions - point.predictions, left
        return point.moved(x, change := columns.predictions(move, shift)), change, left

    def _searched(self, point: Point, end: Point, change: Vector) -> Point:
        """A line search towards `end`. ψ is taken as its chord, which lies above it."""
        problem, step, part = point.problem, end.x - point.x, point.problem.penalised
        chord = prox_for(problem).l1 * float(np.sum(np.abs(end.x[part]) - np.abs(point.x[part])))
        t = point.step_length(step, change, chord, limit=1.0)
        self.progress.note(point, step, change, t)
        if t < SHORT and not problem.loss.is_quadratic:
            self.progress.stiffen()
        return end if t == 1 else self.point_at(problem, problem.prox(point.x + t * step, 0.0))

    def descend(self, point: Point, enough: float, most_steps: int, *, is_rough: bool = False) -> Descent:
        """Until the duality gap in the working set is under `enough`, or the steps are lost in rounding.

        The model's own slopes at its minimiser are dual feasible. Their gap falls as fast as the true one, where that
        of the loss's slopes falls only with its root.
        """
        problem, steps = point.problem, 0
        while steps < most_steps:
            model, steps = self._model_at(point), steps + 1
            share = ROUGH if is_rough else 0.0 if problem.loss.is_quadratic else ROUGH**2
            end, change, left = self._model_step(point, model, enough / 2, share)
            pushes = model.h * change
            duals = point.slopes + problem.n * pushes
            if problem.has_intercept:
                balance(duals)
            gap = 0.0 if problem.loss.is_quadratic else gap_of_rows(end, duals)
            if gap + left < enough:
                return Descent(end, duals, steps)
            if not gap <= (0.0 if is_rough else STALE * float(pushes @ change)):
                self._model = None
            point = self._searched(point, end, change)
            if self.progress.is_over:
                return Descent(end, duals, steps) if gap < math.inf else Descent(point, None, steps)
        return Descent(point, None, steps)
