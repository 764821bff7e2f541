"""The two functions of a user's loss, compiled once, so that they keep the values that their variables had then."""

import copy
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numba
import numpy as np

from catalyst_exp.arrays import Array
from catalyst_exp.errors import SettingError
from catalyst_exp.kernels.jit import require_jit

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
    """A copy in this process shares the code. Another process compiles it again, and checks that it got the same."""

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
