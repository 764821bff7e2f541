import re
from functools import partial

import numpy as np
import pytest

from catalyst_exp.study import complexity, rates


def test_cost_grows_with_the_root_of_the_condition_number_only_under_acceleration():
    assert {fit.name: fit.slope for fit in rates.costs(1e3)} == pytest.approx(
        {"ista": 1, "apg": 0.5, "cat-ista": 0.5}, abs=0.05
    )


def test_the_command_prints_and_draws_every_fit(cli, saved, monkeypatch):
    """On small sizes. The slopes themselves are held by the test above, and by those of the findings."""
    subjects = [one._replace(conditions=(3, 6)) for one in complexity.SUBJECTS]
    monkeypatch.setattr(rates, "costs", partial(rates.costs, 120))
    monkeypatch.setattr(rates, "CALLS", 1200)
    monkeypatch.setattr(complexity, "SUBJECTS", subjects)
    monkeypatch.setattr(complexity, "second_term", partial(complexity.second_term, steps=np.array([100, 1000])))
    code, output = cli("--seeds 1", "check_rates")
    assert code == 0, output
    printed = re.findall(r"slope +(-?\d+\.\d\d)", output)
    assert len(printed) == 3 + 4 + len(subjects) + len(complexity.NOISY_SUBJECTS) * len(complexity.NOISY_CONDITIONS)
    panels = [axes for figure in dict.fromkeys(saved) for axes in figure.axes]
    legends = [text.get_text() for axes in panels for text in axes.get_legend().get_texts()]
    assert re.findall(r"-?\d+\.\d\d", " ".join(legends).replace("−", "-")) == printed
