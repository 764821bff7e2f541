import numpy as np
import pytest

import catalyst_exp as ce
from catalyst_exp.pipeline.config.schema import CONF
from catalyst_exp.pipeline.jobs.build import build_method
from tests.helpers import ONE, classification, planned

METHODS = sorted(path.stem for path in (CONF / "method").glob("[a-z]*.yaml"))


@pytest.mark.parametrize("name", METHODS)
def test_a_smaller_step_scale_is_named_and_shortens_the_first_move(name):
    jobs = planned(f"-m {ONE} method={name} method.step_scale=1,0.01").jobs
    if name == "acc-prox-point":  # which solves each subproblem exactly, and so has no step
        assert [job.variant.get("method.step_scale") for job in jobs] == [None]
        return
    assert [job.variant.get("method.step_scale") for job in jobs] == [None, 0.01]
    problem = ce.LinearProblem(*classification(), mu=1e-4)
    methods = (build_method(job.method.settings, job.method.restart) for job in jobs)
    usual, short = (np.linalg.norm(ce.solve(problem, method, epochs=2).x) for method in methods)
    assert 0 < short < usual / 2
