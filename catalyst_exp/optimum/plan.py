"""Which solvers the search for F* tries on a problem, and in which order. Every threshold of that choice is here."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from catalyst_exp.problems.base import Problem
from catalyst_exp.problems.linear import LinearProblem
from catalyst_exp.problems.minimize import suits_lbfgs
from catalyst_exp.problems.row_problem import RowProblem
from catalyst_exp.solvers.row_method import fits_kernels

SMALL_DATA = 1e5  # stored numbers, up to which the last digits cost nothing, and L-BFGS ends before SDCA is compiled
MOST_FEATURES = 2500  # of a Hessian that is formed: it then takes 50 MB, and a second to factor
MOST_COORDINATES = 2000  # of a working set whose Hessian is formed and factored. A larger one gets coordinate descent
FACTOR_SPEED = 3000  # a factor of k columns takes about as long as a sweep of coordinate descent over k³/this entries
SWEEP_OVERHEAD = 1e4  # the fixed cost of a sweep, in entries
MOST_SWEEPS = 100  # beyond the cost of a factor, after which the columns count as too correlated for coordinate descent
COMPRESSIBLE = 3  # rows for each feature, from which a path of least squares starts by compressing them
SHORTEST_PATH = 5  # for which that pays
CHEAP_NEWTON = 1e8  # np², up to which Newton's method takes hundredths of a second, and so goes first
SPARSE_NEWTON = 1e10  # the same for a softmax under ℓ1, where SDCA is slower and the Hessian smaller
PATH_HESSIAN = 3e9  # the same for a path, whose points are near each other and share their Hessians
TALL = 10  # rows for each feature, from which a sample of the rows gives a good Hessian
FEW_FEATURES = 100  # up to which that Hessian costs less than a pass
SOME_FEATURES = 1000  # up to which it still pays where SDCA is slow
SLOW_CONDITION = 10  # from which SDCA is slow. The epochs that it needs under Catalyst go with the root
WORST_CONDITION = 1e4  # beyond which a second-order method beats any that samples
UNEQUAL_ROWS = 3  # the largest L_i over their mean, from which rows are drawn by importance
SHORT_ROWS = 32  # non-zeros, up to which the expansion of F under dropout is too coarse to be worth a solve
CLOSE_EXPANSION = 3e-4  # its error, in the size of F, up to which it is worth correcting by finer gradients

Solver: TypeAlias = Literal[
    "newton",
    "subsampled-newton",
    "working-set",
    "lsqr",
    "sdca",
    "adacat-sdca",
    "acc-svrg",
    "adacat-svrg",
    "softmax-newton",
    "softmax-sdca",
    "lbfgs",
    "fista",
]
Noise: TypeAlias = Literal["none", "expected", "expensive"]  # a sampled or refined F is no anchor for SVRG


def is_small(problem: Problem) -> bool:
    return isinstance(problem, RowProblem) and problem.stored_size <= SMALL_DATA


def has_feature_dropout(problem: Problem) -> bool:
    return isinstance(problem, RowProblem) and problem.feature_dropout > 0


def has_short_rows(problem: LinearProblem) -> bool:
    return problem.samples.layout.has_rows_within(SHORT_ROWS)


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What is known of a problem before it is solved."""

    n: int
    dimension: int  # of x
    kind: type[Problem] = LinearProblem
    is_small: bool = False
    is_sparse: bool = False
    is_quadratic: bool = False
    has_intercept: bool = False
    is_subproblem: bool = False
    penalty: Literal["none", "l1 or box", "other"] = "none"
    noise: Noise = "none"  # in F itself, and how F is then computed
    condition: float = math.inf  # the mean L_i over nμ: about the epochs in which plain SDCA gains a digit

    @classmethod
    def of(cls, problem: Problem) -> "Traits":
        n, dimension = problem.n, problem.dimension
        penalty: Literal["none", "l1 or box", "other"] = "l1 or box" if problem.penalty else "none"
        if not isinstance(problem, RowProblem):
            return cls(n=n, dimension=dimension, kind=Problem, penalty=penalty if suits_lbfgs(problem) else "other")
        noise: Noise = "none"
        if problem.feature_dropout:
            noise = "expensive" if problem.evaluation_name() == "sampled" or problem.is_refined else "expected"
        m = problem.strong_convexity
        return cls(
            n=n,
            dimension=dimension,
            kind=type(problem),
            is_small=is_small(problem),
            is_sparse=problem.is_sparse,
            is_quadratic=problem.loss.is_quadratic,
            has_intercept=problem.has_intercept,
            is_subproblem=problem.kappa > 0,
            penalty=penalty if fits_kernels(problem) else "other",
            noise=noise,
            condition=float(problem.row_smoothness().mean()) / (n * m) if m else math.inf,
        )

    @property
    def suits_sampling(self) -> bool:
        return not self.is_small and self.condition <= WORST_CONDITION

    def suits_compression(self, penalties: int) -> bool:
        """Whether a path of this length gains by forming XᵀX, after which it does not read the rows again."""
        is_tall = self.n >= COMPRESSIBLE * self.dimension and self.dimension <= MOST_COORDINATES and not self.is_sparse
        return is_tall and self.is_quadratic and not self.is_small and penalties >= SHORTEST_PATH

    def suits_kept_hessian(self, block: int) -> bool:
        """Whether a path gains by a Hessian that is kept from point to point, in diagonal blocks of this size."""
        return block <= SOME_FEATURES and self.n * self.dimension * block <= PATH_HESSIAN

    @property
    def suits_subsampling(self) -> bool:
        is_worth_it = self.dimension <= FEW_FEATURES or (
            self.dimension <= SOME_FEATURES and self.condition >= SLOW_CONDITION
        )
        return is_worth_it and self.n >= TALL * self.dimension and math.isfinite(self.condition)


def _under_dropout(traits: Traits) -> list[Solver]:
    """The SVRG to run with the expected anchor. acc-SVRG takes no intercept, and is slow on sparse rows under ψ."""
    if traits.noise == "expensive" or not traits.suits_sampling:
        return []
    has_acc_svrg = not (traits.has_intercept or (traits.is_sparse and traits.penalty != "none"))
    return ["acc-svrg" if has_acc_svrg else "adacat-svrg"]


def _without_penalty(traits: Traits) -> list[Solver]:
    n, d = traits.n, traits.dimension
    newton: list[Solver] = ["newton"] if d <= MOST_FEATURES else []
    has_many_minimisers = traits.is_quadratic and math.isinf(traits.condition)
    if has_many_minimisers and (not newton or d > max(n, FEW_FEATURES)):
        return ["lsqr", *newton]
    if newton and n * d**2 <= CHEAP_NEWTON:
        return newton
    if traits.suits_subsampling:
        return ["subsampled-newton", *newton]
    if not traits.suits_sampling:
        return newton
    # With more features than samples the dual is often well conditioned by itself, and momentum only makes it ring.
    needs_no_momentum = d > n or traits.condition <= 1
    return ["sdca", "adacat-sdca", *newton] if needs_no_momentum else ["adacat-sdca", *newton]


def _for_many_classes(traits: Traits) -> list[Solver]:
    """The solvers of a softmax. Under ℓ1 Newton's method moves only some weights, so it may take many."""
    work, is_narrow = traits.n * traits.dimension**2, traits.dimension <= MOST_FEATURES
    if traits.penalty != "none":
        return ["softmax-newton"] if is_narrow and work <= SPARSE_NEWTON else ["softmax-sdca", "softmax-newton"]
    newton: list[Solver] = ["softmax-newton"] if is_narrow else []
    if newton and (work <= CHEAP_NEWTON or traits.condition > WORST_CONDITION):
        return newton
    return ["softmax-sdca", *newton] if math.isfinite(traits.condition) else []


def plan(traits: Traits) -> list[Solver]:
    """The solvers from the quickest to the most robust. Each goes on from where the one before it stalls."""
    if traits.penalty == "other":
        return ["fista"]
    if not issubclass(traits.kind, RowProblem):
        return ["lbfgs"]
    if not issubclass(traits.kind, LinearProblem):
        return [*_for_many_classes(traits), "lbfgs"]
    if traits.noise != "none":
        return [*_under_dropout(traits), "lbfgs"]
    if traits.penalty == "none":
        return [*_without_penalty(traits), "lbfgs"]
    if traits.is_subproblem:
        return ["adacat-sdca", "lbfgs"]
    return ["working-set", "lbfgs"] if traits.is_small else ["working-set", "adacat-sdca", "lbfgs"]
