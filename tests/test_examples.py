"""Every example gives what it claims: by the command in its docstring if it has one, and otherwise as a script."""

import ast
import re
import runpy
import shlex
from itertools import pairwise
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.model_selection import StratifiedKFold

from catalyst_exp.analysis import load_dataset
from tests.helpers import ROOT, curves

EXAMPLES = ROOT / "examples"


def _pooled_ends_near_the_limit(names):
    trace = names["traces"]["SVRG, pooled"]
    return (trace.objective[-1] - names["optimum"]) * trace.passes[-1] < 4 * names["limit"]


def _only_momentum_keeps_the_bound(names):
    return [bool((gaps <= names["bound"]).all()) for gaps in names["gaps"].values()] == [True, False]


def _each_gains_on_the_last(names):
    gaps = [curve[-1] for curve in names["drawn"]]
    return len(gaps) > 1 and all(later < earlier / 2 for earlier, later in pairwise(gaps))


def _the_best_rate_beats_a_coin(names):
    best = names["table"].groupby("dropout").mean_test_score.max()
    return names["model"].dropout_ == best.idxmax() and best.max() > np.log(0.5)


def _lasso_keeps_the_first_to_join(names):
    path, model = names["path"], names["model"]
    on_path = path.coefs[np.abs(np.log(path.alphas / model.alpha_)).argmin()]
    return 0 < np.count_nonzero(model.coef_) < 10 and np.array_equal(on_path != 0, model.coef_ != 0)


def _outside_gaps_are_true(names):
    gaps = names["outside"].groupby("seed").gap
    return (gaps.min() > 0).all() and (gaps.last() < gaps.first() / 10).all()


# What the text of each recipe says, from the names that its script leaves.
CLAIMS = {
    "accelerate": _each_gains_on_the_last,
    "sarah": _each_gains_on_the_last,
    "choose_dropout": _the_best_rate_beats_a_coin,
    "holdout": lambda names: len(names["results"].runs) == 6 and (names["results"].runs.test_error < 0.4).all(),
    "lasso_path": _lasso_keeps_the_first_to_join,
    "outside_solver": _outside_gaps_are_true,
    "augmentation": _pooled_ends_near_the_limit,
    "paper_bound": _only_momentum_keeps_the_bound,
    "batch_sizes": lambda names: list(names["best"]) == [(1, 1), (8, 10), (32, 30)],
    "scaling": lambda names: (names["table"].saga / names["table"]["cat-miso"]).is_monotonic_decreasing,
    "poisson_lasso": lambda names: np.flatnonzero(names["x"]).tolist() == np.flatnonzero(names["truth"]).tolist(),
    "jax_model": lambda names: names["gaps"]["Catalyst"][-1] < min(1e-8, names["gaps"]["L-BFGS"][-1] / 100),
    "pytorch_head": lambda names: "Catalyst" in sorted(names["curves"], key=lambda key: names["curves"][key][-1])[:2],
    "linear_probe": lambda names: names["alphas"].min() < names["probe"].alpha_ < names["alphas"].max(),
}


@pytest.fixture(autouse=True)
def smaller_search_for_dropout(path, monkeypatch):
    """Two folds of every fourth gene. The gallery runs the whole search, whose fits are the slowest of all."""

    def every_fourth_gene(name):
        data = load_dataset(name)
        return SimpleNamespace(name=f"a quarter of {data.name}", X=2 * data.X[:, ::4], y=data.y)

    def two_folds(_, **options):
        return StratifiedKFold(2, **options)

    if path.stem == "choose_dropout":
        monkeypatch.setattr("catalyst_exp.analysis.load_dataset", every_fourth_gene)
        monkeypatch.setattr("sklearn.model_selection.StratifiedKFold", two_folds)


@pytest.fixture(autouse=True)
def commands_in_this_process(cli, monkeypatch):
    """Starting Python and its workers would take most of the time. The gallery runs them as they are."""

    def check_output(command, **_):
        code, output = cli(command[3:])
        assert code == 0, output
        return output

    monkeypatch.setattr("subprocess.check_output", check_output)


def _case(path):
    return pytest.param(path, marks=[pytest.mark.frameworks] * path.stem.startswith(("jax", "pytorch")), id=path.stem)


@pytest.mark.parametrize("path", [_case(path) for path in sorted(EXAMPLES.glob("*.py"))])
def test_example_runs(cli, monkeypatch, path):
    text = ast.get_docstring(ast.parse(path.read_text("utf-8"))).replace("\\\n", "")
    if command := re.search(r"^ +catalyst-exp (.*)", text, re.MULTILINE):
        code, output = cli([str(EXAMPLES) if word == "examples" else word for word in shlex.split(command[1])])
        assert code == 0, output
        gaps = curves().groupby(["series", "seed"]).gap
        assert (gaps.last() < gaps.first() / 2).all()
    else:
        plt.switch_backend("agg")
        drawn = []

        def show():
            drawn.extend(line.get_ydata() for line in plt.gca().lines)
            plt.close("all")

        monkeypatch.setattr(plt, "show", show)
        names = runpy.run_path(str(path), run_name="__main__")
        assert CLAIMS[path.stem](names | {"drawn": drawn})
