"""What the methods share that step on one row at a time, in a compiled loop."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, cast, get_args

import numpy as np
from numpy.random import Generator

from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import require_choice, term
from catalyst_exp.kernels.batch_steps import Batch, batch_steps
from catalyst_exp.kernels.gradient_steps import Anchor, Past
from catalyst_exp.kernels.rows import NOTHING, Average, Draws, Prox
from catalyst_exp.kernels.simd import aligned
from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.problems.rows.samples import NO_KEYS, Samples
from catalyst_exp.solvers.base import Method, S, State
from catalyst_exp.solvers.shuffling import OrderState, Sampling


def fits_kernels(problem: Problem) -> bool:
    return isinstance(problem, RowProblem) and (problem.penalty is None or problem.penalty.compiled is not None)


def prox_of(problem: Problem) -> Prox | None:
    return problem.penalty.compiled if problem.penalty else None


def pull(problem: Problem) -> Vector | float:
    """κy. On sparse rows a pass over the coordinates is worth sparing."""
    return problem.kappa * problem.center if problem.kappa else 0.0


def drift(problem: Problem, mean: Vector | float) -> Vector:
    """u = z̄ − κy: the part of the gradient that is the same at every step."""
    return aligned(problem.dimension, mean - pull(problem) if problem.kappa else mean)


@contextmanager
def working(state: State, *names: str) -> Iterator[list[Vector]]:
    """Aligned copies of some of a state's vectors, which replace them on the way out."""
    p = state.x.size
    vectors = [aligned(p, getattr(state, name)) for name in names]
    yield vectors
    for name, vector in zip(names, vectors, strict=True):
        setattr(state, name, vector[:p])


@dataclass(frozen=True, kw_only=True)
class RowMethod(Method[RowProblem, S], ABC):
    """A method for finite sums whose steps run in a kernel. `step` serves where the kernel cannot."""

    needs: ClassVar[type[Problem]] = RowProblem
    has_python_step: ClassVar[bool] = False  # which takes any prox, and mini-batches on any problem
    takes_noise: ClassVar[bool] = True
    has_momentum: ClassVar[bool] = False
    sweeps_all_classes: ClassVar[bool] = True  # whether its multinomial step touches every weight

    sampling: Sampling = "uniform"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("sampling", self.sampling, get_args(Sampling))

    def as_sampled(self, problem: Problem) -> Problem:
        if self.sampling != "importance":
            return problem
        self._need(problem, RowProblem, "importance sampling", term('sampling="uniform"'))
        return cast(RowProblem, problem).importance_sampled()

    def _check_sampling(self, problem: Problem) -> None:
        is_uniform = not isinstance(problem, RowProblem) or problem.samples.chances is None
        if self.sampling == "importance" and is_uniform:
            self._refuse("cannot sample by importance inside a wrapper whose as_sampled does not ask it")
        if self.sampling == "shuffle":
            self._need(problem, Problem, "shuffling", term('sampling="uniform"'))

    def _draw(self, samples: Samples, state: OrderState, count: int, rng: Generator) -> Draws:
        """The samples of the next steps, each under fresh noise."""
        if self.sampling == "shuffle":
            return samples.draws_of(state.shuffled(samples.n, count, rng), rng)
        return samples.draw(count, rng)

    @abstractmethod
    def _steps(self, problem: RowProblem, state: S, t: Array, rng: Generator) -> None:
        """Take the steps numbered `t`, each on a mini-batch if the method has them."""

    def _is_compiled(self, problem: Problem, state: S) -> bool:
        return fits_kernels(problem) and (self.batch == 1 or isinstance(problem, LinearProblem))

    def _gradient_steps(
        self,
        problem: RowProblem,
        state: State,
        draws: Draws,
        etas: Array,
        most_tau: float,
        u: Vector,
        past: Past,
        anchor: Anchor | None = None,
        *,
        is_table: bool = False,
    ) -> None:
        """Take the steps of SGD, SVRG or SAGA, which differ in the `past` gradient that they subtract."""
        samples, prox, m = problem.samples, prox_of(problem), problem.strong_convexity
        with working(state, "x") as (x,), self._averaging(state, etas * m, most_tau) as average:
            shared = is_table, x, u, m, problem.kappa, etas, average
            if self.batch == 1:
                samples.kernels.gradient_steps(*samples.noisy_data, prox, draws, past, anchor, *shared)
                return
            past_keys = anchor.keys if anchor else np.empty_like(draws.keys) if is_table else NO_KEYS
            rows, past_rows = samples.drawn(draws.indices, draws.keys), samples.drawn(draws.indices, past_keys)
            batch, at = Batch(rows, past_rows, *np.empty((2, self.batch))), anchor.x if anchor else NOTHING
            is_lazy = problem.is_sparse and prox is None and not self.averaged
            batch_steps(batch, prox, draws, past, at[: problem.dimension], *shared, is_lazy)

    def prepare(self, problem: Problem) -> Method:
        self._need(problem, self.needs)
        if not (fits_kernels(problem) or self.has_python_step):
            self._refuse("takes only the penalties l1 and box: use SVRG, SAGA, SGD or ISTA, with or without Catalyst")
        if problem.has_intercept and self.has_momentum:
            self._refuse(
                f"takes no intercept, as its momentum needs a ridge term on it: use {term('Catalyst(SVRG())')}"
            )
        if problem.has_noise and not self.takes_noise:
            self._refuse(f"has no form for noisy gradients: use {term('dropout=0')}")
        if not self.has_python_step:
            self._refuse_batches()
        if not fits_kernels(problem):
            slow = f"the steps of {type(self).__name__} are not compiled under {type(problem.penalty).__name__}"
            warnings.warn(f"{slow}: each is a Python call, which a larger batch shares among samples", stacklevel=1)
        self._check_sampling(problem)
        self._warn_of_dense_steps(problem)
        return self

    def _warn_of_dense_steps(self, problem: Problem) -> None:
        if not (isinstance(problem, RowProblem) and problem.is_sparse):
            return
        causes = {
            "many classes": self.sweeps_all_classes and not isinstance(problem, LinearProblem),
            "geometric averaging": self.averaged,
            "mini-batches under a penalty": self.batch > 1 and problem.penalty is not None,
            "this penalty": not fits_kernels(problem) or (problem.penalty is not None and self.has_momentum),
        }
        if cause := next((cause for cause, holds in causes.items() if holds), None):
            entries = "features" if isinstance(problem, LinearProblem) else "weights"
            message = f"with {cause}, a step of {type(self).__name__} costs all {problem.dimension} {entries}"
            # From one place, so that Python says it once.
            warnings.warn(f"{message}, and not just its row's non-zeros", stacklevel=1)

    def advance(self, problem: RowProblem, state: S, steps: int, rng: Generator) -> None:
        if isinstance(problem, RowProblem) and not state._fits(problem):
            self._refuse("was given the state of another problem: make one for this problem with start()")
        if not self._is_compiled(problem, state):
            super().advance(problem, state, steps, rng)
            return
        self._begin_average(state)
        if (paid := np.arange(state.t // self.batch, (state.t + steps) // self.batch)).size:
            self._steps(problem, state, paid, rng)
        state.t += steps
        state.passes += steps / problem.n

    @contextmanager
    def _averaging(self, state: State, rates: Array, cap: float) -> Iterator[Average]:
        if not self.averaged:
            yield Average(NOTHING, NOTHING)
            return
        with working(state, "average") as (z,):
            yield Average(z, np.minimum(rates, cap))
