"""Catalyst as a PyTorch optimiser. It needs the extra `torch`, and nothing else in the package imports it."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.random import Generator
from torch.optim.optimizer import ParamsT

from catalyst_exp.acceleration.adaptive import AdaptiveCatalyst
from catalyst_exp.acceleration.self_tuning import SelfTuningState
from catalyst_exp.arrays import Array, Vector
from catalyst_exp.errors import SettingError, StorageError, in_terms, require, require_count
from catalyst_exp.problems.batches import BatchProblem
from catalyst_exp.problems.penalties import Penalty
from catalyst_exp.solvers.base import prepared
from catalyst_exp.solvers.finite_sum_miso import SecantState
from catalyst_exp.solvers.miso import MISO

__all__ = ["CatalystOptimizer"]

Closure: TypeAlias = Callable[[torch.Tensor], torch.Tensor]

FORMAT = 1  # of the entry below
_RUN = "catalyst"  # its key in `state`. PyTorch would cast the tables under a parameter's key to that parameter's type
_TERMS = {
    "function": "the closure",
    "the rng that it is given, and none from np.random": "PyTorch's own generator, and none from random or np.random",
}


@dataclass(frozen=True)
class _GroupPenalties(Penalty):
    """A penalty for each of some parts of x."""

    parts: list[tuple[slice, Penalty]]

    def _mapped(self, v: Vector, change: Callable[[Penalty, slice], Vector]) -> Vector:
        z = v.copy()
        for part, penalty in self.parts:
            z[part] = change(penalty, part)
        return z

    def value(self, x: Vector) -> float:
        return sum(penalty.value(x[part]) for part, penalty in self.parts)

    def prox(self, v: Vector, step: float, tolerance: float = 0.0) -> Vector:
        return self._mapped(v, lambda penalty, part: penalty.prox(v[part], step))

    def usable_scales(self, scales: Vector) -> Vector:
        return self._mapped(scales, lambda penalty, part: penalty.usable_scales(scales[part]))

    def scaled_prox(self, v: Vector, steps: Vector) -> Vector:
        return self._mapped(v, lambda penalty, part: penalty.scaled_prox(v[part], steps[part]))


def _flat(tensors: list[torch.Tensor]) -> Vector:
    return np.concatenate([tensor.to_dense().numpy(force=True) for tensor in tensors], axis=None, dtype=float)


class _Model:
    """The parameters that are not frozen as one vector, and the closure as the function of a `BatchProblem`."""

    def __init__(self, groups: list[dict[str, Any]], closure: Closure) -> None:
        self.closure, self.dimension = closure, 0
        self.params: list[torch.Tensor] = []
        self.decays: list[tuple[slice, float]] = []
        penalties = []
        for group in groups:
            params = [param for param in group["params"] if param.requires_grad]
            part = slice(self.dimension, self.dimension + sum(param.numel() for param in params))
            self.params, self.dimension = self.params + params, part.stop
            self.decays += [(part, group["weight_decay"])] if group["weight_decay"] else []
            penalties += [(part, group["penalty"])] if params and group["penalty"] else []
        require(self.dimension > 0, "params", "only frozen ones", "at least one that requires a gradient")
        for dtype in {param.dtype for param in self.params}:
            require(dtype in (torch.float32, torch.float64), "dtype", dtype, "parameters in float32 or float64")
        self.penalty = _GroupPenalties(penalties) if penalties else None
        self.devices = [device for device in {param.device for param in self.params} if device.type != "cpu"]
        self.losses: dict[int, float] = {}  # the last sum over each mini-batch, by its first sample
        self._x = np.empty(self.dimension)
        parts = torch.from_numpy(self._x).split([param.numel() for param in self.params])
        self._copies = [(p, p.detach(), part.view(p.shape)) for p, part in zip(self.params, parts, strict=True)]

    def write(self, x: Vector) -> None:
        self._x[:] = x
        for param, data, part in self._copies:
            data.copy_(part)
            param.grad = None

    def __call__(self, x: Vector, indices: Array, rng: Generator) -> tuple[float, Vector]:
        self.write(x)
        seed = torch.manual_seed if self.devices else torch.default_generator.manual_seed  # which is far quicker
        seed(rng.bit_generator.random_raw())
        first, loss = int(indices[0]), self.closure(torch.from_numpy(indices))
        if not (isinstance(loss, torch.Tensor) and loss.numel() == 1):
            raise SettingError("the closure must return the mean loss of its samples, as a tensor of one number")
        if all(param.grad is None for param in self.params):  # unless the closure has called backward itself
            if not loss.requires_grad:
                raise SettingError("the closure's loss has no gradient: compute it from the optimiser's parameters")
            loss.backward(inputs=self.params)
        value = loss.item()
        gradient = _flat([torch.zeros_like(param) if param.grad is None else param.grad for param in self.params])
        self.losses[first] = value * indices.size
        for part, decay in self.decays:
            value += decay / 2 * float(x[part] @ x[part])
            gradient[part] += decay * x[part]
        return value, gradient


def _as_tensors(state: object) -> Iterator[tuple[str, object]]:
    """A state's fields as what a default `torch.load` accepts. The arrays are not copied."""
    for name, value in vars(state).items():
        if isinstance(value, SecantState):
            yield name, dict(_as_tensors(value))
        else:
            yield name, torch.from_numpy(value) if isinstance(value, np.ndarray) else np.asarray(value).item()


def _as_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value.cpu().numpy() if isinstance(value, torch.Tensor) else value for name, value in fields.items()}


class CatalystOptimizer(torch.optim.Optimizer):
    """``AdaptiveCatalyst(MISO())`` for a convex PyTorch model. It has no learning rate.

    It keeps two tables in main memory, each with a float64 copy of the parameters for every mini-batch. If you change
    the parameters, what is frozen or the kind of a penalty between two steps, it starts anew from there.

    Parameters
    ----------
    params : iterable
        Parameters in float32 or float64, or groups of them. A group may have its own `penalty` and `weight_decay`.
    n : int
        The number of samples.
    penalty : Penalty, optional
        Such as ``L1(0.01)``. It sees the parameters of a group as one flat vector.
    weight_decay : float, default 0
        μ, for a ridge term (μ/2)‖x‖² that is added to the loss.
    batch_size : int, optional
        As for `BatchProblem`. By default there are about 256 mini-batches.
    seed : int, default 0
        For the mini-batches, their order, and the random numbers that the closure draws from PyTorch.

    Examples
    --------
    >>> import torch
    >>> from catalyst_exp.pytorch import CatalystOptimizer
    >>> X = torch.linspace(0, 1, 100)[:, None]
    >>> model = torch.nn.Linear(1, 1)
    >>> optimizer = CatalystOptimizer(model.parameters(), n=len(X))
    >>> for epoch in range(30):
    ...     loss = optimizer.step(lambda rows: ((model(X[rows]) - 3 * X[rows]) ** 2).mean())
    >>> round(model.weight.item(), 2)
    3.0
    """

    def __init__(
        self,
        params: ParamsT,
        *,
        n: int,
        penalty: Penalty | None = None,
        weight_decay: float = 0.0,
        batch_size: int | None = None,
        seed: int = 0,
    ) -> None:
        require_count("n", n)
        require_count("batch_size", 1 if batch_size is None else batch_size)
        require_count("seed", seed, least=0)
        of_all = {"n": int(n), "batch_size": batch_size and int(batch_size), "seed": int(seed)}
        super().__init__(params, {"penalty": penalty, "weight_decay": weight_decay} | of_all)

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        """Add parameters, with a `penalty` or a `weight_decay` of their own if they have one."""
        group = self.defaults | param_group
        penalty, decay = group["penalty"], group["weight_decay"]
        require(penalty is None or isinstance(penalty, Penalty), "penalty", penalty, "None or a Penalty, like L1(0.01)")
        require(0 <= decay < np.inf, "weight_decay", decay, "a number ≥ 0")
        for key in ("n", "batch_size", "seed"):
            require(group[key] == self.defaults[key], key, group[key], "one value for all groups")
        super().add_param_group(param_group | {"weight_decay": float(decay)})

    def state_dict(self) -> dict[str, Any]:
        """A copy of the run so far. It leaves out the penalties, which `torch.load` would refuse."""
        saved = super().state_dict()
        groups = [group | {"penalty": None} for group in saved["param_groups"]]
        return {"state": copy.deepcopy(saved["state"]), "param_groups": groups}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Go on from a `state_dict`, with this optimiser's penalties. Load the model's parameters as well."""
        if state_dict["state"].get(_RUN, {}).get("format", FORMAT) > FORMAT:
            raise StorageError("this state is from a later release of catalyst_exp: upgrade to load it")
        penalties = [group["penalty"] for group in self.param_groups]
        super().load_state_dict(copy.deepcopy(state_dict))
        for group, penalty in zip(self.param_groups, penalties, strict=True):
            group["penalty"] = penalty

    def _layout(self) -> list[Any]:
        """What the tables and scales hold for. Of a penalty that is only its kind, so its weight may change."""
        return [
            [type(group["penalty"]).__name__, [param.requires_grad for param in group["params"]]]
            for group in self.param_groups
        ]

    def step(self, closure: Closure) -> float:
        """Make one epoch, and leave the solution so far in the parameters. Under noise that is a tail average.

        Parameters
        ----------
        closure : callable
            ``closure(indices)`` returns the mean loss of the samples in that tensor. It need not call `backward`. It
            may draw from PyTorch's generator, which is seeded for each call and afterwards put back as it was.

        Returns
        -------
        float
            The mean of the losses that the epoch met on its way, without the ridge term or a penalty.
        """
        require(callable(closure), "closure", closure, "a function of the samples' indices")
        model = _Model(self.param_groups, closure)
        x, kind = _flat(model.params), model.devices[0].type if model.devices else "cpu"
        try:
            with torch.enable_grad(), torch.random.fork_rng(model.devices, device_type=kind), in_terms(_TERMS):
                x, run = self._epoch(model, x)
        finally:
            model.write(x)
        self.state[_RUN] = run | {"written": torch.from_numpy(_flat(model.params))}
        return sum(model.losses.values()) / int(self.param_groups[0]["n"])

    def _epoch(self, model: _Model, x: Vector) -> tuple[Vector, dict[str, Any]]:
        """The solution and the run after it. An interruption leaves no run, since its tables would be half renewed."""
        given, run = self.param_groups[0], self.state.pop(_RUN, {})
        if run and not (run["layout"] == self._layout() and np.array_equal(run["written"].cpu().numpy(), x)):
            run = {}
        size, seed = run.get("batch_size", given["batch_size"]), given["seed"]
        problem = BatchProblem(model, n=given["n"], dimension=x.size, penalty=model.penalty, batch_size=size, seed=seed)
        method, rng = prepared(AdaptiveCatalyst(MISO()), problem), np.random.default_rng(seed)
        if run:
            problem.has_noise, rng.bit_generator.state = run["has_noise"], run["rng"]
            state = SelfTuningState(**_as_arrays(run["state"]))
            state.inner = SecantState(**_as_arrays(run["state"]["inner"]))
        else:
            problem.check_start(x := problem.prox(x, 0.0))
            state = method.start(problem, x, rng)
        with np.errstate(over="ignore", invalid="ignore"):
            method.advance(problem, state, problem.n, rng)
        return state.solution, {
            "format": FORMAT,
            "layout": self._layout(),
            "batch_size": problem.batch_size,
            "has_noise": problem.has_noise,
            "rng": rng.bit_generator.state,
            "state": dict(_as_tensors(state)),
        }
