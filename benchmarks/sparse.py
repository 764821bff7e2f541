"""Sparse rows: an epoch and the time to an accuracy against the peers, growth, and the break-even with dense rows."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

from benchmarks import accuracy, peers
from benchmarks.epochs import ROUNDS, UNIT, our_epoch, peer_epoch, speed_up
from benchmarks.timing import DATA_DIR, Timing, interleave, mean_of, show
from catalyst_exp import L1, MISO, SAGA, SVRG, AccSVRG, Catalyst, Katyusha, LinearProblem
from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.datasets.preparation.cache import load
from catalyst_exp.datasets.settings import FileSettings
from catalyst_exp.datasets.sources import find_source

SHAPES = {"rcv1's shape": (20_242, 47_236, 1.5e6), "news20's shape": (19_996, 1_355_191, 8.9e6)}
RIVALS = {"scikit-learn saga": "saga", "Cyanure svrg": "svrg", "Cyanure miso": "miso"}
EPOCHS_IN_A_ROW = 5


def generate(n: int, p: int, non_zeros: float) -> tuple[Matrix, Array]:
    """Like text: rows of unequal length, columns in random order whose frequencies follow Zipf's law, noisy labels."""
    rng = np.random.default_rng(0)
    chances = np.cumsum(1 / np.arange(1, p + 1))
    lengths = rng.lognormal(0, 0.7, n)
    lengths = np.ceil(1.6 * non_zeros * lengths / lengths.sum()).astype(int)  # a row repeats its common columns
    ranks = np.searchsorted(chances, chances[-1] * rng.random(lengths.sum()))
    rows = np.repeat(np.arange(n, dtype=np.int32), lengths)
    X = scipy.sparse.csr_array((np.ones(ranks.size), (rows, rng.permutation(p).astype(np.int32)[ranks])), (n, p))
    X.data = rng.random(X.nnz) * (rng.random(X.nnz) < non_zeros / X.nnz)
    X.eliminate_zeros()
    X.data /= np.repeat(np.sqrt(X.multiply(X).sum(axis=1)), np.diff(X.indptr))
    scores = X @ rng.standard_normal(p)
    return X.astype(np.float32), np.where(scores + 0.3 * rng.standard_normal(n) > np.median(scores), 1.0, -1.0)


def datasets(file: Path | None) -> Iterator[tuple[str, Matrix, Array]]:
    if file:
        settings = FileSettings(path=str(file), storage="sparse")
        data = load(find_source(settings, DATA_DIR), settings, DATA_DIR)
        yield data.provenance.name, data.X, data.y
    for name, shape in SHAPES.items():
        yield name, *generate(*shape)


def _epochs(X: Matrix, y: Array) -> dict[str, Timing]:
    plain, count = LinearProblem(X, y), EPOCHS_IN_A_ROW
    methods = {"miso": MISO(), "saga": SAGA(), "svrg": SVRG(), "acc-svrg": AccSVRG(), "katyusha": Katyusha()}
    measures = {UNIT: mean_of(partial(X.dot, np.ones(X.shape[1], np.float32)), count)}
    measures |= {name: our_epoch(plain, method, count) for name, method in methods.items()}  # type: ignore[arg-type]
    measures["saga, ℓ1"] = our_epoch(LinearProblem(X, y, penalty=L1(1e-5)), SAGA(), count)
    measures["saga-d"] = our_epoch(LinearProblem(X, y, dropout=0.1), SAGA(decay=True), count)
    for dtype, copy in peers.both_types(X).items():
        for rival, solver in RIVALS.items():
            fit = peers.cyanure if rival.startswith("Cyanure") else peers.scikit_learn
            measures[f"{rival}, {dtype}"] = peer_epoch(partial(fit, solver, copy, y, plain.mu), count)
    return interleave(measures, ROUNDS)


def epochs(file: Path | None) -> None:
    timings = {f"{name}, {X.nnz:.2g} non-zeros": _epochs(X, y) for name, X, y in datasets(file)}
    header, columns = ["", *timings], list(timings.values())
    rows = [[f"{UNIT}, in ms", *(cost[UNIT].over(1e-3) for cost in columns)]]
    rows += [[name, *(cost[name].over(cost[UNIT].median) for cost in columns)] for name in list(columns[0])[1:]]
    show(f"One sparse epoch, in units of {UNIT}", header, rows)
    ratios = ([rival, *(speed_up(cost, rival) for cost in columns)] for rival in RIVALS)
    show("How much faster our epoch is", header, ratios)


def growth() -> None:
    n, p, non_zeros = SHAPES["rcv1's shape"]
    problems = [LinearProblem(*generate(k * n, p, k * non_zeros)) for k in (1, 10)]
    times = list(interleave({str(q.n): our_epoch(q, SAGA(), EPOCHS_IN_A_ROW) for q in problems}, ROUNDS).values())
    sizes = [sum(part.nbytes for part in q.samples.data if isinstance(part, np.ndarray)) for q in problems]
    ratios = [f"{times[1].median / times[0].median:.1f}×", f"{sizes[1] / sizes[0]:.1f}×"]
    show("Ten times the rows of rcv1's shape", ["a saga epoch", "the data's memory"], [ratios])


def break_even() -> None:
    rng, rows, shares = np.random.default_rng(0), [], (0.02, 0.05, 0.1, 0.2, 0.4)
    for n, p in ((50_000, 200), (5000, 5000)):
        for delta in (0, 0.1):
            ratios = []
            for share in shares:
                X = (rng.random((n, p), np.float32) < share) * np.float32((share * p) ** -0.5)
                forms = {"dense": X, "sparse": scipy.sparse.csr_array(X)}
                problems = {way: LinearProblem(A, np.arange(n) % 2, dropout=delta) for way, A in forms.items()}
                times = interleave({way: our_epoch(q, Catalyst(SAGA()), 2) for way, q in problems.items()}, ROUNDS)
                ratios.append(f"{times['sparse'].median / times['dense'].median:.2f}")
            rows.append([f"{n} × {p}, δ = {delta}", *ratios])
    show("A sparse cat-saga epoch over a dense one, by the share of non-zeros", ["", *map(str, shares)], rows)


def main(file: Path | None) -> None:
    epochs(file)
    for name, X, y in datasets(file):
        accuracy.race(name, X, y)
    growth()
    break_even()
