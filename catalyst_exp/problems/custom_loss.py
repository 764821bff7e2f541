"""A loss given by two plain functions, which numba compiles, and the Huber loss as one such."""

import inspect
import math
import numbers
import pickle
import re
from collections.abc import Callable, Hashable
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.errors import SettingError, require
from catalyst_exp.kernels.custom_loss import apply
from catalyst_exp.kernels.jit import require_jit
from catalyst_exp.kernels.rows import CUSTOM, LossCode
from catalyst_exp.problems.losses import Loss

LossFunction: TypeAlias = Callable[[float, float], float]


def _what_it_reads(function: Any, seen: frozenset[int] = frozenset()) -> Hashable:
    """The globals and the closure that numba would freeze into a function, as something to compare."""
    code = getattr(function, "__code__", None)
    if code is None or id(function) in seen:
        return None
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    values = [*cells, *(function.__globals__[name] for name in code.co_names if name in function.__globals__)]
    modules = [vars(value) for value in values if inspect.ismodule(value)]
    values += [module[name] for module in modules for name in code.co_names if name in module]

    def frozen(value: object) -> Hashable:
        if isinstance(value, np.ndarray | numbers.Number | tuple | str | np.generic):
            return pickle.dumps(value)
        return id(value), _what_it_reads(value, seen | {id(function)})

    return tuple(map(frozen, values))


@cache
def _compiled(function: LossFunction, role: str, _reads: Hashable) -> Any:
    """The cache also keeps the code at its address, for as long as any kernel may call it."""
    require_jit()
    try:
        return numba.cfunc("float64(float64, float64)", error_model="numpy")(function)
    except Exception as error:  # numba raises many kinds, not all of them its own
        lines = re.sub(r"\x1b\[\d*m", "", str(error)).splitlines()
        cause = next(
            (line for line in lines if line.strip() and not line.startswith("Failed in")), type(error).__name__
        )
        raise SettingError(
            f"the loss's {role} cannot be compiled by numba ({cause.strip()}): write it as a function of two numbers, "
            "with arithmetic, if and the math module alone"
        ) from None


def applied(address: int, predictions: Array, targets: Array) -> Array:
    """A compiled function, entry by entry."""
    u, b = (np.array(part, float) for part in np.broadcast_arrays(predictions, targets))
    apply(address, u.ravel(), b.ravel(), (out := np.empty(u.shape)).ravel())
    return out


class CustomLoss(Loss):
    """Your own loss of a prediction aᵀx and its target. It runs in the compiled kernels, with every method.

    Parameters
    ----------
    value : callable
        ``value(prediction, target)``, convex in the prediction. numba must be able to compile it.
    derivative : callable
        ``derivative(prediction, target)``, its derivative in the prediction.
    curvature : float
        A bound on its second derivative in the prediction, for all the targets of your data.
    classifies : bool, default False
        Whether the targets are two classes, which it then gets as −1 and +1. Otherwise they are used as given.
    lower_bound : float, optional
        A number below all its values. With it, F* can be certified under an ℓ1 penalty where μ = 0.

    Examples
    --------
    >>> import math
    >>> import catalyst_exp as ce
    >>> log_cosh = ce.CustomLoss(lambda u, b: math.log(math.cosh(u - b)), lambda u, b: math.tanh(u - b), curvature=1)
    >>> problem = ce.LinearProblem([[1.0], [1.0]], [1.0, 3.0], loss=log_cosh, mu=1e-9)
    >>> ce.find_optimum(problem).x.round(6)
    array([2.])
    """

    bounds_curvature = False

    def __init__(
        self,
        value: LossFunction,
        derivative: LossFunction,
        curvature: float,
        *,
        classifies: bool = False,
        lower_bound: float = -math.inf,
    ) -> None:
        require(0 < curvature < math.inf, "curvature", curvature, "a number > 0")
        self.curvature, self.classifies, self.lower_bound = float(curvature), classifies, lower_bound
        self._functions = _Functions(value, derivative)
        self.code  # noqa: B018, so that a function that does not compile is refused here

    def __getstate__(self) -> dict[str, object]:
        """Without the addresses of its code, which hold in one process only."""
        return {name: value for name, value in vars(self).items() if name != "code"}

    @cached_property
    def code(self) -> LossCode:
        plain = {role: getattr(given, "py_func", given) for role, given in self._functions._asdict().items()}
        addresses = (_compiled(function, role, _what_it_reads(function)).address for role, function in plain.items())
        return LossCode(CUSTOM, *addresses)

    def at(self, predictions: Array, targets: Array) -> Array:
        return applied(self.code.value, predictions, targets)

    def margin_map(self, targets: Array) -> tuple[float, float]:
        return 1.0, 0.0

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        return np.zeros_like(predictions)

    def curvatures(self, predictions: Array, targets: Array) -> Array:
        """From a difference of slopes, over a short way beside that in which a typical slope could vanish."""
        slopes = applied(self.code.derivative, predictions, targets)
        way = 1e-6 * float(np.abs(slopes).mean()) / self.curvature + 1e-9 * np.abs(predictions) + 1e-300
        rise = applied(self.code.derivative, predictions + way, targets) - slopes
        return np.asarray(np.clip(rise / way, 0, self.curvature))

    @np.errstate(all="ignore")  # what is not finite is reported below
    def check(self, targets: Array) -> None:
        """Try it on some of the targets, at predictions around 0 and around each."""
        some = np.unique(np.quantile(targets, np.linspace(0, 1, 9), method="nearest"))[:, None]
        size = math.sqrt(np.mean(some**2)) or 1.0
        offsets = size * np.linspace(-4, 4, 33)
        u, h = np.hstack(np.broadcast_arrays(offsets, some + offsets)), 1e-4 * size
        (low, high), (left, right) = (applied(address, np.array([u, u + h]), some) for address in self.code[1:])
        chord, bend = (high - low) / h, (right - left) / h
        slack = 1e-13 * (1 + np.abs(low)) / h + 1e-7 * np.abs(chord)
        bend_slack = 1e-13 * np.abs(left) / h + 1e-6 * self.curvature
        faults = [
            (~np.isfinite(chord + bend), "is not finite"),
            # Between two points, a convex function's chord has a slope between those at the two.
            (
                np.abs(chord - (left + right) / 2) > np.abs(right - left) / 2 + slack,
                "has the slope {0}, but its derivative gives {1}",
            ),
            (bend < -bend_slack, "is not convex"),
            (
                bend > self.curvature + bend_slack,
                f"has the second derivative {{2}}, above curvature={self.curvature:g}",
            ),
        ]
        for is_faulty, fault in faults:
            for i, j in np.argwhere(is_faulty)[:1]:
                numbers = (f"{array[i, j]:.6g}" for array in (chord, left, bend))
                raise SettingError(
                    f"at prediction {u[i, j]:g} and target {some[i, 0]:g}, the loss {fault.format(*numbers)}"
                )


class _Functions(NamedTuple):
    value: LossFunction
    derivative: LossFunction


@cache
def _huber(threshold: float) -> _Functions:
    def value(prediction: float, target: float) -> float:
        size = abs(prediction - target)
        return size * size / 2 if size <= threshold else threshold * (size - threshold / 2)

    def derivative(prediction: float, target: float) -> float:
        return min(max(prediction - target, -threshold), threshold)

    return _Functions(value, derivative)


class Huber(CustomLoss):
    """The squared loss for small residuals, and a linear one for large ones, so that outliers weigh less.

    Parameters
    ----------
    threshold : float, default 1.0
        The size of residual at which it turns linear.

    References
    ----------
    Huber, "Robust estimation of a location parameter", Annals of Mathematical Statistics 35, 1964.
    """

    bounds_curvature = is_of_residual = True

    def __init__(self, threshold: float = 1.0) -> None:
        require(0 < threshold < math.inf, "huber_threshold", threshold, "a number > 0")
        self.threshold = float(threshold)
        super().__init__(*_huber(self.threshold), curvature=1.0, lower_bound=0.0)

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        return np.asarray(np.abs(predictions - targets) + reach < self.threshold, float)

    def curvatures(self, predictions: Array, targets: Array) -> Array:
        return self.least_curvatures(predictions, targets, 0.0)

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return type(self), (self.threshold,)

    def __repr__(self) -> str:
        return f"Huber({self.threshold:g})"
