import importlib.util
import itertools
import math
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from catalyst_exp.pipeline.config.composer import composing
from catalyst_exp.pipeline.config.flags import config_location, parse_flags
from catalyst_exp.pipeline.planning.plan import make_plan
from catalyst_exp.report.series import group
from catalyst_exp.results import packs
from catalyst_exp.results.store import Store

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
LAYERS = [
    *("arrays", "errors", "activity", "quoting", "parsing", "memory", "files"),
    *("kernels", "problems", "solvers", "acceleration", "optimum", "estimators"),
    *("datasets", "results", "study", "drawing", "report", "analysis", "pipeline"),
]
TINY = "dataset=synthetic dataset.n=60 dataset.p=40 evaluation=expansion epochs=6"


def classification(n=40, p=21, seed=0, dtype=np.float32):
    """Unit rows and noisy labels."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    y = np.where(X @ rng.standard_normal(p) + np.sqrt(p) * rng.standard_normal(n) > 0, 1.0, -1.0)
    return (X / np.linalg.norm(X, axis=1, keepdims=True)).astype(dtype), y


def regression():
    """Unit rows and real targets."""
    X, _ = classification(20, 5, dtype=np.float64)
    return X, 3 * X @ np.arange(5) + np.sin(np.arange(20))


def phi(loss, u):
    return np.logaddexp(0, -u) if loss == "logistic" else np.maximum(1 - u, 0) ** 2 / 2


def phi_prime(loss, u):
    return -np.exp(-np.logaddexp(0, u)) if loss == "logistic" else np.minimum(u - 1, 0)


@cache
def masks_and_chances(p, delta):
    """Every dropout mask of p features that can occur, and the chance of each."""
    masks = np.array(list(itertools.product((1, 0), repeat=p)))[: 2**p if delta else 1]
    return masks, np.where(masks, 1 - delta, delta).prod(axis=1)


def command(line):
    return [sys.executable, str(ROOT / "run.py"), *line.split()]


def run_py(line, cwd, **options):
    return subprocess.run(command(line), cwd=cwd, capture_output=True, text=True, timeout=280, **options)


def planned(line):
    flags = parse_flags(line.split() if isinstance(line, str) else line)
    with composing(config_location(flags)) as (composer, _):
        return make_plan(composer, flags.overrides, multirun=flags.multirun)


def records(folder="outputs"):
    return Store(Path(folder)).records()


@cache
def bundled_study():
    return group(packs.read_pack(packs.BUNDLED))


def curves(folder="outputs"):
    return pd.read_csv(Path(folder) / "curves.csv", dtype={"mu": str}, low_memory=False)


def numbers(folder="outputs"):
    """All of curves.csv that must repeat exactly."""
    return curves(folder)[["method", "seed", "epoch", "passes", "objective", "gap"]].to_numpy().tolist()


both_losses = pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])


ONE = f"{TINY} seeds=1"


def pattern(seed, n=30, p=70, density=0.1):
    """Unit rows, some of them empty, and a few columns far commoner than the rest."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * (rng.random((n, p)) < density * rng.pareto(2, p))
    X[0, :2], X[1] = 1, 0
    X /= np.maximum(np.linalg.norm(X, axis=1, keepdims=True), 1e-300)
    return X, np.where(np.arange(n) % 2, 1.0, -1.0)


ONE_RUN = f"{TINY} method=cat-saga delta=0.1 seeds=1 checkpoint_seconds=0 keep_states=false"


def logistic_value(prediction, target):
    margin = prediction * target
    return math.log1p(math.exp(-abs(margin))) - min(margin, 0.0)


def logistic_derivative(prediction, target):
    return -target / (1 + math.exp(target * prediction))


def example(name):
    """A module of examples/."""
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, ROOT / "examples" / f"{name}.py")
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def not_on_windows(reason):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows {reason}")
