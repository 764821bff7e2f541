import os
import re
import time

import numpy as np

from catalyst_exp import activity
from catalyst_exp.kernels import jit
from tests.helpers import ONE, run_py


def test_compiling_is_an_activity(monkeypatch):
    monkeypatch.setattr(jit, "_CACHE", None)
    heard, began = [], time.perf_counter() - jit.clock()
    with activity.listening(heard.append):
        jit.kernel(lambda x: x[0])(np.ones(1))
    assert heard == ["compiling kernels", None]
    assert time.perf_counter() - jit.clock() > began


def test_disabled_compilation_is_one_clear_line(tmp_path):
    result = run_py(ONE, tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert result.returncode == 2
    assert re.fullmatch("error: NUMBA_DISABLE_JIT is set.*\n", result.stderr)
