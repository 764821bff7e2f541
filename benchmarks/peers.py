"""Cyanure and scikit-learn on our problem, with a fixed budget and no stopping test, checks or copies to pay for."""

from functools import partial

import numpy as np
import scipy.sparse
import sklearn
from cyanure.estimators import Classifier
from sklearn.linear_model import LogisticRegression

from catalyst_exp.arrays import Array, Matrix
from catalyst_exp.problems.inputs import is_sparse

CYANURE = ("miso", "svrg", "acc-svrg", "catalyst-miso", "catalyst-svrg", "qning-miso", "qning-svrg", "qning-ista")
SCIKIT_LEARN = ("lbfgs", "liblinear", "liblinear-dual", "newton-cg", "newton-cholesky", "sag", "saga")


def cyanure(solver: str, X: Matrix, y: Array, mu: float, iterations: int) -> Array:
    model = Classifier(
        loss="logistic",
        penalty="l2",
        lambda_1=mu,
        fit_intercept=False,
        solver=solver,
        tol=1e-30,
        max_iter=iterations,
        duality_gap_interval=iterations,
        n_threads=1,
        verbose=False,
        safe=False,
    )
    return np.asarray(model.fit(X, y).coef_, float).ravel()


def scikit_learn(solver: str, X: Matrix, y: Array, mu: float, iterations: int) -> Array:
    model = LogisticRegression(
        C=1 / (mu * len(y)),
        fit_intercept=False,
        solver=solver.removesuffix("-dual"),
        dual=solver.endswith("-dual"),
        tol=1e-30,
        max_iter=iterations,
        random_state=0,
    )
    with sklearn.config_context(assume_finite=True):
        return np.asarray(model.fit(X, y).coef_, float).ravel()


def both_types(X: Matrix) -> dict[str, Matrix]:
    """Writable copies in memory, for each peer to take its faster one."""
    copy = partial(scipy.sparse.csr_matrix, copy=True) if is_sparse(X) else np.array
    return {dtype: copy(X, dtype=dtype) for dtype in ("float32", "float64")}
