"""The seconds of `CatalystOptimizer` and `torch.optim.LBFGS` to a relative gap of 1e-4, in float32."""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import cross_entropy

import catalyst_exp as ce
from benchmarks import models
from benchmarks.timing import show
from catalyst_exp.arrays import Array
from catalyst_exp.pytorch import CatalystOptimizer

GAP, MOST_PASSES = 1e-4, 2000


class Task(NamedTuple):
    """With the ridge term μ = 1/n. The `truth` is the same model in NumPy and float64."""

    truth: models.Model
    X: torch.Tensor
    y: torch.Tensor
    loss: Callable[[torch.Tensor, torch.Tensor], torch.Tensor]

    def start(self) -> torch.nn.Linear:
        model = torch.nn.Linear(self.X.shape[1], self.truth.dimension // (self.X.shape[1] + 1))
        torch.nn.utils.vector_to_parameters(torch.zeros(self.truth.dimension), model.parameters())
        return model

    def has_arrived(self, model: torch.nn.Linear) -> bool:
        x = torch.vstack([model.weight.T, model.bias]).detach().double().numpy().ravel()
        return self.truth.objective(x)[0] <= (1 + GAP) * self.truth.least


def _catalyst(task: Task, seed: int) -> tuple[float, float]:
    model, seconds, rows = task.start(), 0.0, 0
    optimizer = CatalystOptimizer(model.parameters(), n=len(task.y), weight_decay=task.truth.mu, seed=seed)

    def closure(indices: torch.Tensor) -> torch.Tensor:
        nonlocal rows
        rows += len(indices)
        return task.loss(model(task.X[indices]), task.y[indices])

    while rows < MOST_PASSES * len(task.y) and not task.has_arrived(model):
        began = time.perf_counter()
        optimizer.step(closure)
        seconds += time.perf_counter() - began
    return seconds if task.has_arrived(model) else math.inf, rows / len(task.y)


def _lbfgs(task: Task) -> tuple[float, float]:
    """With its default history of 100, in one step that ends at the first evaluation within the gap."""
    model, passes, checking = task.start(), 0, 0.0
    optimizer = torch.optim.LBFGS(
        model.parameters(), max_iter=MOST_PASSES, tolerance_grad=0, tolerance_change=0, line_search_fn="strong_wolfe"
    )

    def closure() -> torch.Tensor:
        nonlocal passes, checking
        optimizer.zero_grad()
        ridge = task.truth.mu / 2 * sum(parameter.square().sum() for parameter in model.parameters())
        (loss := task.loss(model(task.X), task.y) + ridge).backward()
        passes, paused = passes + 1, time.perf_counter()
        has_arrived = loss.item() <= (1 + 2 * GAP) * task.truth.least and task.has_arrived(model)
        checking += time.perf_counter() - paused
        if has_arrived:
            raise StopIteration
        return loss

    began = time.perf_counter()
    try:
        optimizer.step(closure)
    except StopIteration:
        return time.perf_counter() - began - checking, passes
    return math.inf, passes


def _poisson(logs: torch.Tensor, counts: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.poisson_nll_loss(logs[:, 0], counts)


def _single(array: Array) -> torch.Tensor:
    return torch.tensor(array, dtype=torch.float32)


def _tasks() -> Iterator[Task]:
    pixels, classes = models.images(30_720)
    X = pixels.reshape(len(classes), -1).astype(float)
    truth = models.linear("softmax, on 30,720 × 784 of fashion-mnist", models.softmax, X, np.eye(10)[classes])
    with_ones = ce.MultinomialProblem(np.column_stack([X, np.ones(len(X))]), classes, mu=truth.mu)
    truth.least = ce.find_optimum(with_ones, tolerance=1e-8).value  # which is far quicker than from gradients alone
    yield Task(truth, _single(X), torch.tensor(classes), cross_entropy)
    X, w = models.spike_trains(102_400, rng := np.random.default_rng(0))
    counts = rng.poisson(np.exp(X @ w - 1))
    truth = models.linear("Poisson, on 102,400 × 120 of spike trains", models.poisson, X, counts)
    constant = float(np.mean(counts * np.log(np.maximum(counts, 1)) - counts))  # of the deviance
    yield Task(truth, _single(X), _single(counts), lambda logs, y: _poisson(logs, y) + constant)


def _rows() -> Iterator[list[object]]:
    for task in _tasks():
        ours, theirs = np.median([(_catalyst(task, seed), _lbfgs(task)) for seed in range(3)], axis=0)
        cells = (f"{seconds:.3g} s, {passes:.0f} passes" for seconds, passes in (ours, theirs))
        yield [task.truth.name, *cells, f"{theirs[0] / ours[0]:.2g}"]


def main() -> None:
    torch.set_num_threads(1)
    show("In PyTorch, to a gap of 1e-4", ["model", "CatalystOptimizer", "torch.optim.LBFGS", "our speed"], _rows())
