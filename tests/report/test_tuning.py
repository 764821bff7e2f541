import re
from pathlib import Path

from tests.helpers import TINY, curves


def test_best_shows_each_methods_best_value_and_keeps_every_run(cli):
    line = f"-m {TINY} seeds=2 loss=squared_hinge method=saga,cat-saga best=method.step_scale"
    output = cli(f"{line} method.step_scale=0.1,1,200")[1]
    assert curves().series.nunique() == 6
    assert re.findall(r"^  (.+?) +2 ", output, re.MULTILINE) == ["cat-saga", "saga"]
    assert output.count("best of 3 values is method.step_scale=1") == 2
    assert "edge" not in output
    assert cli(f"{line} method.step_scale=0.1,1")[1].count("at the edge of the grid") == 2
    assert cli("--best method.step_scale", "figures")[0] == 0
    assert "step_scale" not in Path("outputs/summary.csv").read_text()
