import threading

import joblib
import numpy as np
import pytest
from sklearn.datasets import load_diabetes

import catalyst_exp as ce
from catalyst_exp.estimators import CatalystRegressorCV

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X, Y = load_diabetes(return_X_y=True)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_it_runs_where_joblib_prefers_processes(n_jobs):
    with joblib.parallel_config(prefer="processes"):
        model = CatalystRegressorCV(alphas=3, n_jobs=n_jobs).fit(X, Y)
    assert model.best_score_ == CatalystRegressorCV(alphas=3).fit(X, Y).best_score_


def test_a_random_state_is_drawn_from_once_for_all_the_folds():
    """So the order in which threads reach it cannot matter."""
    folds = [(np.arange(k, 400), np.arange(400, 442)) for k in (0, 9)]
    fits = (
        CatalystRegressorCV(
            alphas=2, cv=cv, n_jobs=2, solver=ce.SAGA(), max_iter=2, random_state=np.random.RandomState(0)
        )
        for cv in (folds, folds[::-1])
    )
    forwards, backwards = (model.fit(X, Y).cv_results_ for model in fits)
    np.testing.assert_array_equal(forwards["split0_test_score"], backwards["split1_test_score"])


def test_the_other_threads_stop_once_the_search_is_interrupted():
    interrupted, late_epochs = threading.Event(), []

    class Endless(ce.Method):
        def advance(self, problem, state, steps, rng):
            if problem.n == 100:
                is_under_way.wait(60)
                raise KeyboardInterrupt
            if not is_under_way.is_set():
                workers.append(threading.current_thread())
                is_under_way.set()
            interrupted.wait(60)
            late_epochs.append(1)

    is_under_way, workers = threading.Event(), []
    folds = [(np.arange(count), np.arange(400, 442)) for count in (100, 200)]
    with pytest.raises(KeyboardInterrupt):
        CatalystRegressorCV(alphas=[1], cv=folds, n_jobs=2, solver=Endless(), max_iter=50).fit(X, Y)
    interrupted.set()
    workers[0].join(60)
    assert len(late_epochs) == 1
