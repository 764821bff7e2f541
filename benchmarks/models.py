"""Convex models of many kinds in NumPy, each as the mean loss and gradient of some samples."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, log_softmax
from sklearn.datasets import load_digits
from sklearn.kernel_approximation import RBFSampler
from sklearn.preprocessing import scale

import catalyst_exp as ce
from benchmarks.timing import DATA_DIR
from catalyst_exp.analysis import load_dataset
from catalyst_exp.arrays import Array, Vector

Link: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]  # the losses and slopes, from predictions and targets
Loss: TypeAlias = Callable[[Vector, Array | slice], tuple[float, Vector]]
SHIFTS = list(itertools.product(range(3), repeat=2))


@dataclass
class Model:
    """With the ridge term μ = `ridge`/n. Under noise, `loss` is the expectation of `noisy`."""

    name: str
    n: int
    dimension: int
    loss: Loss
    noisy: Callable[[Vector, Array, Generator], tuple[float, Vector]] | None = None
    ridge: float = 1.0
    accuracy: float = 1e-10  # of F*
    samples_read: int = 0

    @property
    def mu(self) -> float:
        return self.ridge / self.n

    def function(self, x: Vector, indices: Array, rng: Generator) -> tuple[float, Vector]:
        """What every method is given. It counts each call."""
        self.samples_read += len(indices)
        return self.noisy(x, indices, rng) if self.noisy else self.loss(x, indices)

    def objective(self, x: Vector) -> tuple[float, Vector]:
        value, gradient = self.loss(x, slice(None))
        return value + self.mu / 2 * float(x @ x), gradient + self.mu * x

    def problem(self, seed: int = 0) -> ce.BatchProblem:
        return ce.BatchProblem(self.function, n=self.n, dimension=self.dimension, mu=self.mu, seed=seed)

    @cached_property
    def least(self) -> float:
        """F*, from whole gradients. It is kept, as it takes longer than the race."""
        path = DATA_DIR / "bench" / f"{self.name}.txt".replace("/", " ")
        if not path.exists():
            whole = ce.BatchProblem(
                self.function,
                n=self.n,
                dimension=self.dimension,
                mu=self.mu,
                value=lambda x: self.loss(x, slice(None))[0],
                exact_gradient=lambda x: self.loss(x, slice(None))[1],
            )
            optimum = ce.find_optimum(whole, tolerance=self.accuracy)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(repr(float(optimum.value)))
        return float(path.read_text())


def logistic(z: Array, y: Array) -> tuple[Array, Array]:
    return np.logaddexp(0, z) - y * z, expit(z) - y


def squared(z: Array, y: Array) -> tuple[Array, Array]:
    return (z - y) ** 2 / 2, z - y


def poisson(z: Array, y: Array) -> tuple[Array, Array]:
    """Half the deviance, which unlike the likelihood has no arbitrary constant to inflate a relative gap."""
    return np.exp(z) - y - y * (z - np.log(np.maximum(y, 1))), np.exp(z) - y


def softplus_poisson(z: Array, y: Array) -> tuple[Array, Array]:
    rate = np.logaddexp(0, z)
    return rate - y - y * np.log(rate / np.maximum(y, 1)), expit(z) * (1 - y / rate)


def softmax(z: Array, y: Array) -> tuple[Array, Array]:
    logs = log_softmax(z, axis=1)
    return -(y * logs).sum(axis=1), np.exp(logs) - y


def _mean_loss(link: Link, x: Vector, X: Array, y: Array) -> tuple[float, Vector]:
    """The last row of the weights is an intercept."""
    weights = x.reshape(-1, *y.shape[1:])
    losses, slopes = link(X @ weights[:-1] + weights[-1], y)
    return float(losses.mean()), np.append(X.T @ slopes, slopes.sum(axis=0)) / len(y)


def linear(name: str, link: Link, X: Array, y: Array) -> Model:
    dimension = (X.shape[1] + 1) * y[0].size
    return Model(name, len(y), dimension, lambda x, rows: _mean_loss(link, x, X[rows], y[rows]))


def images(n: int) -> tuple[Array, Array]:
    """Of fashion-mnist, as 28 × 28 pixels from 0 to 1, with their classes."""
    data = load_dataset("fashion-mnist", loss="multinomial", rows=n, normalize=False, data_dir=DATA_DIR)
    return np.asarray(data.X).reshape(n, 28, 28) / data.X.max(), np.asarray(data.y, int)


def _pooled_images(n: int) -> tuple[Array, Array]:
    pixels, classes = images(n)
    return pixels.astype(float).reshape(n, 14, 2, 14, 2).mean(axis=(2, 4)), np.eye(10)[classes]


def spike_trains(n: int, rng: Generator) -> tuple[Array, Vector]:
    """The smoothed past of 40 neurons at three time scales, and a weight for each."""
    spikes = rng.poisson(0.1, (n, 40)).astype(float)
    X = np.hstack([gaussian_filter1d(spikes, width, axis=0) for width in (1, 2, 4)])
    return X, rng.normal(0, 1 / 3, size=(X.shape[1],))


def _generated(n: int) -> Iterator[Model]:
    rng = np.random.default_rng(0)
    X, w = spike_trains(n, rng)
    yield linear("Poisson, on spike trains", poisson, X, rng.poisson(np.exp(X @ w - 1)))
    yield linear("Poisson with a softplus link", softplus_poisson, X, rng.poisson(np.logaddexp(0, 3 * X @ w)))
    X = rng.standard_normal((n, 50))
    correlated = X @ np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(*2 * [np.arange(50)]))).T
    counts = rng.poisson(20 * np.exp(correlated @ rng.standard_normal(50) / 12))
    yield linear("Poisson, on counts of about 20", poisson, correlated, counts)
    rotation = np.linalg.qr(rng.standard_normal((50, 50)))[0]
    stiff = (X * np.geomspace(1, 0.01, 50)) @ rotation * rng.lognormal(0, 0.5, (n, 1))
    yield linear("least squares, badly conditioned", squared, stiff, stiff @ rng.standard_normal(50) + X[::-1, 0] / 3)
    labels = rng.random(n) < expit(correlated @ rng.standard_normal(50) / 4)
    yield linear("logistic, on columns from 0.01 to 1000", logistic, correlated * np.geomspace(0.01, 1000, 50), labels)
    yield linear(EASY, squared, X, X @ rng.standard_normal(50) / 7 + rng.standard_normal(n))


EASY = "least squares, easy"


def without_noise(table: Path | None) -> Iterator[Model]:
    pixels, classes = _pooled_images(12_800)
    yield linear("softmax, on pooled fashion-mnist", softmax, pixels.reshape(len(pixels), -1), classes)
    if table:
        rows = np.random.default_rng(0).permutation(np.load(table))[:32_000].astype(float)
        name, X, y = table.stem, rows[:, 1:], rows[:, 0] == rows[:, 0].max()
        yield linear(f"logistic, on standardised {name}", logistic, scale(X), y)
        yield linear(f"logistic, on raw {name}", logistic, X, y)
    yield from _generated(16_000)


def _ranking(n: int, players: int) -> Model:
    """Bradley and Terry's model of who wins a game. A few of the players play most of the games."""
    rng = np.random.default_rng(2)
    shares = 1 / np.arange(1, players + 1)
    first, second = rng.choice(players, (2, n), p=shares / shares.sum())
    skills = rng.standard_normal(players)
    wins = rng.random(n) < expit(skills[first] - skills[second])

    def loss(x: Vector, rows: Array | slice) -> tuple[float, Vector]:
        losses, slopes = logistic(x[first[rows]] - x[second[rows]], wins[rows])
        gradient = np.bincount(first[rows], slopes, players) - np.bincount(second[rows], slopes, players)
        return float(losses.mean()), gradient / len(slopes)

    return Model(f"a ranking of {players} players", n, players, loss)


def _squared_hinges(z: Array, y: Array) -> tuple[Array, Array]:
    shortfalls = np.maximum(1 - y * z, 0)
    return (shortfalls**2).sum(axis=1) / 2, -y * shortfalls


def held_out() -> Iterator[Model]:
    yield _ranking(20_000, 500)
    pixels, digits = load_digits(return_X_y=True)
    features = RBFSampler(gamma=1e-3, n_components=300, random_state=0).fit_transform(pixels)
    yield linear("a kernel SVM, on digits", _squared_hinges, features, 2 * np.eye(10)[digits] - 1)


def _shifted_softmax(name: str, n: int, ridge: float) -> Model:
    """Each image moves by up to a pixel each way, whenever it is read."""
    pixels, classes = _pooled_images(n)
    padded = np.pad(pixels, ((0, 0), (1, 1), (1, 1)))
    views = np.array([padded[:, i : i + 14, j : j + 14].reshape(n, -1) for i, j in SHIFTS])

    def expected(x: Vector, rows: Array | slice) -> tuple[float, Vector]:
        values, gradients = zip(*(_mean_loss(softmax, x, view[rows], classes[rows]) for view in views), strict=True)
        return float(np.mean(values)), np.mean(gradients, axis=0)

    def noisy(x: Vector, rows: Array, rng: Generator) -> tuple[float, Vector]:
        return _mean_loss(softmax, x, views[rng.integers(len(SHIFTS), size=len(rows)), rows], classes[rows])

    return Model(name, n, 197 * 10, expected, noisy, ridge, accuracy=1e-5)


def _jittered_poisson(n: int, deviation: float = 0.05) -> Model:
    """With Gaussian noise on the features, under which E exp(z) = exp(E z + var z/2)."""
    rng = np.random.default_rng(1)
    X, w = spike_trains(n, rng)
    y = rng.poisson(np.exp(X @ w - 1))

    def expected(x: Vector, rows: Array | slice) -> tuple[float, Vector]:
        half_variance = deviation**2 * float(x[:-1] @ x[:-1]) / 2
        value, gradient = _mean_loss(lambda z, b: poisson(z + half_variance, b), x, X[rows], y[rows])
        mean_rate = gradient[-1] + y[rows].mean()
        return value + half_variance * y[rows].mean(), gradient + mean_rate * deviation**2 * np.append(x[:-1], 0)

    def noisy(x: Vector, rows: Array, rng: Generator) -> tuple[float, Vector]:
        return _mean_loss(poisson, x, rng.normal(X[rows], deviation), y[rows])

    return Model("Poisson, on jittered spike trains", n, X.shape[1] + 1, expected, noisy)


def under_noise() -> Iterator[Model]:
    yield _shifted_softmax("softmax, on shifted images", 6400, ridge=1.0)
    yield _shifted_softmax("the same at μ = 1/30n", 6400, ridge=1 / 30)
    yield _jittered_poisson(8000)
