import os
import re
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from catalyst_exp import activity
from catalyst_exp.kernels import jit
from tests.helpers import ONE, run_py


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    monkeypatch.setattr(jit, "_CACHE", None)


@pytest.fixture
def stopped_time(monkeypatch):
    """The clock then moves only by what it takes off for compiling."""
    monkeypatch.setattr(jit, "time", SimpleNamespace(perf_counter=lambda: 0.0))


def compile_with(decorator):
    decorator(lambda x: x[0])(np.ones(1))


def test_compiling_is_an_activity():
    heard = []
    with activity.listening(heard.append):
        compile_with(jit.kernel)
    assert heard == ["compiling kernels", None]


@pytest.mark.parametrize("decorator", [jit.kernel, numba.njit], ids=["ours", "a user's"])
def test_the_clock_leaves_out_compiling(stopped_time, decorator):
    before = jit.clock()
    compile_with(decorator)
    assert jit.clock() < before


def test_the_clock_takes_nothing_off_for_another_threads_compiling(stopped_time):
    before = jit.clock()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(compile_with, jit.kernel).result()
    assert jit.clock() == before


def test_disabled_compilation_is_one_clear_line(tmp_path):
    result = run_py(ONE, tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert result.returncode == 2
    assert re.fullmatch("error: NUMBA_DISABLE_JIT is set.*\n", result.stderr)


def first(x):
    return x[0]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_whose_files_were_emptied_is_compiled_again(monkeypatch, tmp_path, suffix):
    monkeypatch.setattr(jit, "_CACHE", tmp_path)
    jit.kernel(first)(np.ones(1))
    (damaged,) = tmp_path.rglob(f"*.{suffix}")
    damaged.write_bytes(b"")
    assert jit.kernel(first)(np.ones(1)) == 1
    assert damaged.read_bytes()
