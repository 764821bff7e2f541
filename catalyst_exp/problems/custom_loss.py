"""A loss given by two plain functions, which numba compiles. Also the Huber loss as one such, and losses by name."""

import copy
import math
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from functools import cache, cached_property
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numba
import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.errors import SettingError, require
from catalyst_exp.kernels.custom_loss import apply
from catalyst_exp.kernels.jit import require_jit
from catalyst_exp.kernels.rows import CUSTOM, LossCode
from catalyst_exp.problems.losses import FIXED_LOSSES, HALF_SQUARE, LOSSES, Loss, Split, kink

LossFunction: TypeAlias = Callable[[float, float], float]

_PROBES = [(prediction, target) for prediction in (-37.0, -2.3, -0.4, 0.7, 1.9, 41.0) for target in (-1.0, 1.0)]
_COMPILED: dict[str, list[Any]] = {}  # by token. It also keeps the code at its address while a kernel may call it


class Functions(NamedTuple):
    value: LossFunction
    derivative: LossFunction


def _compiled(function: LossFunction, role: str) -> Any:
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


def _probed(compiled: list[Any]) -> Array:
    return np.array([[function.ctypes(*probe) for probe in _PROBES] for function in compiled])


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _frozen(value: Any, names: set[str], outer: tuple[object, ...] = ()) -> Any:
    """A copy that owns what it reads. Its modules hold only these `names`, and are pickled by value."""
    if any(value is one for one in outer):
        return value
    if isinstance(value, ModuleType):
        module, read = ModuleType(f"frozen {value.__name__}"), (name for name in names if name in dir(value))
        vars(module).update({name: _frozen(getattr(value, name), names, (*outer, value)) for name in read})
        return module
    if hasattr(value, "py_func"):
        return numba.jit(**value.targetoptions)(_frozen_function(value.py_func, (*outer, value)))
    return copy.deepcopy(value) if isinstance(value, np.ndarray | tuple) else value


def _frozen_function(f: Any, outer: tuple[object, ...] = ()) -> Any:
    if not isinstance(f, FunctionType):  # for `_compiled` to refuse
        return f
    names = _names_in(f.__code__)
    variables = {name: _frozen(f.__globals__[name], names, outer) for name in names & f.__globals__.keys()}
    cells = tuple(CellType(_frozen(cell.cell_contents, names, outer)) for cell in f.__closure__ or ())
    return FunctionType(f.__code__, variables | {"__name__": f.__module__}, f.__name__, f.__defaults__, cells)


def _pickled(functions: list[Any]) -> bytes | None:
    try:
        return bytes(cloudpickle.dumps(functions))
    except (pickle.PicklingError, TypeError, ValueError):  # they call C through a pointer, say
        return None


class CompiledFunctions:
    """A loss's compiled code. A copy in this process shares it, and another process compiles and checks it again."""

    def __init__(self, functions: Functions) -> None:
        plain = [getattr(function, "py_func", function) for function in functions]
        frozen = list(map(_frozen_function, plain))
        compiled = list(map(_compiled, frozen, Functions._fields))
        self._token, self._python, self._results = uuid.uuid4().hex, sys.version_info[:2], _probed(compiled)
        self._source = _pickled(frozen) or plain
        _COMPILED[self._token] = compiled

    def _compiled_again(self) -> list[Any]:
        if isinstance(self._source, bytes) and self._python != sys.version_info[:2]:
            raise SettingError("this CustomLoss was pickled by another version of Python: make it again")
        plain = pickle.loads(self._source) if isinstance(self._source, bytes) else self._source
        compiled = list(map(_compiled, plain, Functions._fields))
        if not np.allclose(_probed(compiled), self._results, rtol=1e-9, atol=0, equal_nan=True):
            raise SettingError(
                "this CustomLoss reads a value of another module, which differs in this process from when the loss "
                "was made: let its functions read a variable of their own instead"
            )
        return compiled

    @property
    def addresses(self) -> list[int]:
        if self._token not in _COMPILED:
            _COMPILED.setdefault(self._token, self._compiled_again())
        return [function.address for function in _COMPILED[self._token]]


def applied(address: int, predictions: Array, targets: Array) -> Array:
    """A compiled function, entry by entry."""
    u, b = (np.array(part, float) for part in np.broadcast_arrays(predictions, targets))
    apply(address, u.ravel(), b.ravel(), (out := np.empty(u.shape)).ravel())
    return out


class CustomLoss(Loss):
    """Your own loss of a prediction aᵀx and its target. It runs in the compiled kernels, with every method.

    It keeps the values that its functions' variables have when it is made, also in a copy or another process.

    Parameters
    ----------
    value : callable
        ``value(prediction, target)``, convex in the prediction. numba must be able to compile it.
    derivative : callable
        ``derivative(prediction, target)``, its derivative in the prediction.
    curvature : float
        A bound on its second derivative in the prediction, for all the targets of your data. A loss that has none,
        such as Poisson's, needs a `BatchProblem`.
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
        self._functions = CompiledFunctions(Functions(value, derivative))

    def __getstate__(self) -> dict[str, object]:
        """Leave out the addresses of its code, which hold in one process only."""
        return {name: value for name, value in vars(self).items() if name != "code"}

    @cached_property
    def code(self) -> LossCode:
        given: CompiledFunctions | Functions = self._functions
        self._functions = CompiledFunctions(given) if isinstance(given, Functions) else given
        return LossCode(CUSTOM, *self._functions.addresses)

    def at(self, predictions: Array, targets: Array) -> Array:
        return applied(self.code.value, predictions, targets)

    def margin_map(self, targets: Array) -> tuple[float, float]:
        return 1.0, 0.0

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        return np.zeros_like(predictions)

    def curvatures(self, predictions: Array, targets: Array) -> Array:
        """Estimate φ″ from a difference of slopes, over a way that is short for a typical slope."""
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
                f"has the second derivative {{2}}, above curvature={self.curvature:g}. If it has no bound, as "
                "Poisson's has none, give the model as a BatchProblem and solve it with AdaptiveCatalyst(MISO())",
            ),
        ]
        for is_faulty, fault in faults:
            for i, j in np.argwhere(is_faulty)[:1]:
                numbers = (f"{array[i, j]:.6g}" for array in (chord, left, bend))
                raise SettingError(
                    f"at prediction {u[i, j]:g} and target {some[i, 0]:g}, the loss {fault.format(*numbers)}"
                )


@cache
def _huber(threshold: float) -> CompiledFunctions:
    def value(prediction: float, target: float) -> float:
        size = abs(prediction - target)
        return size * size / 2 if size <= threshold else threshold * (size - threshold / 2)

    def derivative(prediction: float, target: float) -> float:
        return min(max(prediction - target, -threshold), threshold)

    return CompiledFunctions(Functions(value, derivative))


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

    curvature, classifies = 1.0, False
    bounds_curvature = is_of_residual = True
    tail = HALF_SQUARE

    def __init__(self, threshold: float = 1.0) -> None:
        require(0 < threshold < math.inf, "threshold", threshold, "a number > 0")
        self.threshold = float(threshold)
        self._functions = _huber(self.threshold)

    def least_curvatures(self, predictions: Array, targets: Array, reach: float) -> Array:
        return np.asarray(np.abs(predictions - targets) + reach < self.threshold, float)

    def curvatures(self, predictions: Array, targets: Array) -> Array:
        return self.least_curvatures(predictions, targets, 0.0)

    def split(self, means: Array, targets: Array) -> Split:
        residuals, t = means - targets, self.threshold
        is_curved = (-t <= residuals) & (residuals < t)
        kinks = [kink(residuals, np.full(means.shape, place), rise) for place, rise in ((-t, 1.0), (t, -1.0))]
        return Split(self.at(means, targets), residuals.clip(-t, t), is_curved.astype(float), kinks)

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return type(self), (self.threshold,)

    def __repr__(self) -> str:
        return f"Huber({self.threshold:g})"


def as_loss(loss: str | Loss) -> Loss:
    if isinstance(loss, Loss):
        return loss
    allowed = f"one of {', '.join(LOSSES)}, huber, multinomial, or a CustomLoss"
    require(loss in (*FIXED_LOSSES, "huber"), "loss", loss, allowed)
    return Huber() if loss == "huber" else FIXED_LOSSES[loss]
