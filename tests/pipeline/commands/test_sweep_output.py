import re
from pathlib import Path

import pytest

from catalyst_exp.drawing import figures
from catalyst_exp.pipeline.commands import sweep_output
from catalyst_exp.report import page
from tests.helpers import ONE, ROOT, TINY, curves


def test_the_figure_under_a_table_shows_the_runs_of_that_table(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr(sweep_output, "draw_problem", lambda stem, series, *_: drawn.append(series) or stem)
    cli(f"-m {TINY} method=saga,svrg seeds=1 epochs=8")
    cli(f"{TINY} method=saga seeds=3 epochs=4")
    assert [(series.label, series.epochs, len(series.records)) for series in drawn[-1]] == [("saga", 4, 3)]


def test_an_experiments_figure_shows_its_own_runs_in_its_own_column(cli, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        page, "draw_figure", lambda stem, panels, *_: drawn.update({stem.name: panels}) or Path(__file__)
    )
    for epochs in (3, 2):
        cli(f"experiment=figure2 dataset=gene dataset.rows=20 mu=1/10n method=svrg seeds=1 epochs={epochs}")
    ((top,), (bottom,)) = drawn["figure2"]
    assert top.dataset == "gene"
    assert [series.epochs for series in top.series] == [2]
    assert bottom.series == []


@pytest.fixture
def legends(monkeypatch):
    """The legend of each figure that a command draws."""
    found = []
    monkeypatch.setattr(figures, "add_legend", lambda _, entries, **__: found.append(list(entries)))
    return found


def test_a_users_method_is_drawn_over_the_bundled_curves_of_its_problem(cli, legends):
    # Its form in Python, which needs no compiling.
    line = f"--config-dir {ROOT / 'examples'} method=sarah method._target_=sarah.SARAH with_study=true seeds=1 epochs=3"
    assert cli(f"{line} delta=0.1")[0] == 0
    assert legends == [
        [*(f"{name}-d, bundled" for name in ("cat-svrg", "svrg", "acc-svrg", "cat-saga", "saga")), "sarah"]
    ]
    assert set(curves().method) == {"sarah"}
    assert "the bundled study has no curves for gene-4919" in cli(f"{line} mu=0.5")[1]


@pytest.mark.parametrize(
    ("mu", "source"), [("1/100n", "bundled, tuned"), ("1/10n delta=0.1 loss=squared_hinge", "bundled, untuned")]
)
def test_beside_a_tuned_method_the_bundled_curves_say_whether_they_are_tuned(cli, legends, mu, source):
    cli(f"-m method=sgd method.step_scale=1,4 best=method.step_scale passes=3 seeds=1 with_study=true mu={mu}")
    of_the_study = [name for name in legends[0] if not name.startswith("sgd")]
    assert len(of_the_study) >= 5
    assert all(source in name for name in of_the_study), of_the_study
    assert next(Path("outputs/by-sweep").glob("*/summary.tex")).read_text("utf-8").count(source) == len(of_the_study)


def test_a_legend_shows_a_checksum_only_beside_another_version_of_its_file(cli, legends, panels):
    for edit in ("", "# edited"):
        Path("versioned.py").write_text(f"import catalyst_exp as ce\nclass Mine(ce.ISTA): pass\n{edit}")
        cli(f"{ONE} method=ista method._target_=versioned.Mine")
    cli("", "figures")
    assert legends[:2] == [["ista"], ["ista"]]
    assert [bool(re.fullmatch(r"ista, code = \w{8}", name)) for name in legends[2]] == [True, True]
