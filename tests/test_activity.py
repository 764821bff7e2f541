import sys
import threading
import time
from functools import cache

import numpy as np
import pytest

import catalyst_exp as ce
from catalyst_exp import activity
from catalyst_exp.estimators import CatalystClassifier, CatalystRegressor
from catalyst_exp.kernels import jit
from tests.helpers import classification
from tests.softmax import classes


@pytest.fixture
def notices(monkeypatch, capsys):
    """Runs a function as in a new process, and counts its notices."""
    monkeypatch.setattr(activity, "_compile_seconds", 0.0)
    monkeypatch.setattr(activity, "_give_notice", cache(activity._give_notice.__wrapped__))

    def count(function, *, after, is_terminal=True):
        monkeypatch.setattr(activity, "NOTICE_SECONDS", after)
        monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
        function()
        return capsys.readouterr().err.count("is compiling")

    return count


def compile_twice():
    """Each lasts until any timer that it has started has fired."""
    for _ in range(2):
        with activity.compiling():
            for timer in (thread for thread in threading.enumerate() if isinstance(thread, threading.Timer)):
                timer.join()


def test_a_long_compilation_says_so_once_in_a_terminal(notices):
    assert notices(compile_twice, after=0.01) == 1


def test_it_says_so_in_a_notebook(notices, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    assert notices(compile_twice, after=0.01, is_terminal=False) == 1


def test_it_is_silent_in_a_log(notices, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert notices(compile_twice, after=0.01, is_terminal=False) == 0


def test_it_is_left_to_a_sweeps_own_progress_line(notices):
    with activity.listening((told := []).append):
        assert notices(compile_twice, after=0.01) == 0
    assert told == ["compiling kernels", None] * 2


def test_short_compilations_are_silent_and_add_up(notices):
    def compile_briefly():
        with activity.compiling():
            time.sleep(0.01)

    assert notices(compile_briefly, after=600) == 0
    assert notices(compile_briefly, after=600) == 0
    assert activity._compile_seconds >= 0.02


def test_a_kernel_that_is_not_in_the_cache_gives_the_notice(notices, monkeypatch):
    monkeypatch.setattr(jit, "_CACHE", None)
    assert notices(lambda: jit.kernel(lambda x: x + 1)(1.0), after=0) == 1


@pytest.mark.parametrize("verbose", [False, True])
def test_solve_shows_its_epochs_only_if_asked_and_gives_the_same(capsys, verbose):
    problem = ce.LinearProblem(*classification())
    solution = ce.solve(problem, ce.SAGA(), epochs=7, verbose=verbose)
    last_bar = capsys.readouterr().err.rpartition("\r")[2]
    assert ("7/7" in last_bar and f"F = {solution.trace.objective[-1]:.10g}" in last_bar) == verbose
    np.testing.assert_array_equal(solution.x, ce.solve(problem, ce.SAGA(), epochs=7).x)


@pytest.mark.parametrize("model", [CatalystRegressor(l1_ratio=1), CatalystClassifier(n_jobs=2)])
def test_a_fit_shows_its_bound_only_if_asked_and_gives_the_same(capsys, model):
    quiet = model.set_params(random_state=0).fit(*classes()).coef_
    assert not capsys.readouterr().err
    np.testing.assert_array_equal(model.set_params(verbose=True).fit(*classes()).coef_, quiet)
    last_bar = capsys.readouterr().err.rpartition("\r")[2]
    assert last_bar.startswith("fit: 100%")
    assert "gap ≤" in last_bar
