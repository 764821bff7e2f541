"""Against the authors' own solvers: the means of log10 gap may differ by 0.1 plus four standard errors."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import DATA, curves

POINT = ["dataset", "loss", "mu", "delta", "method", "epoch"]


@pytest.mark.parametrize(
    ("name", "settings", "points"),
    [("wide", "mu=1/100n delta=0,0.1", 112), ("tall", "mu=1/10n loss=squared_hinge", 35)],
)
def test_curves_agree_with_the_authors(cli, name, settings, points):
    line = f"-m dataset=file dataset.path={DATA / name}.npz seeds=8 epochs=160 eval_every=5 {settings}"
    assert cli(line)[0] == 0
    ours = curves().assign(log=lambda table: np.log10(table.gap.clip(1e-16))).groupby(POINT).log.mean()
    theirs = pd.read_csv(DATA / "authors_curves.csv").assign(mu=lambda table: "1/" + table.mu_factor.astype(str) + "n")
    both = theirs.merge(ours.reset_index().astype({"delta": float}), on=POINT)
    allowed = 0.1 + 4 * both.log10_gap_std * np.sqrt(1 / both.seeds + 1 / 8)
    assert len(both) == points
    assert both[(both.log - both.log10_gap_mean).abs() > allowed].empty
