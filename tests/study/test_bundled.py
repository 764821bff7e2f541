"""The study that ships as a pack: what it holds, what the manual says of it, and that new runs agree with it."""

import re
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from msgspec.structs import replace

from catalyst_exp.results import packs
from catalyst_exp.results.records import Record
from catalyst_exp.study.experiments import FIGURES, PAPER
from tests.helpers import bundled_study, records

GENE = "dataset=gene seeds=[1]"
SECOND_BUILD = "ckn-cifar-rebuilt (JPEG copy, second build)"
RUNS = {
    "gene-4919": 1904,
    "alpha-fitted": 490,
    "alpha-synthetic": 305,
    "ckn-cifar-rebuilt (JPEG copy)": 400,
    SECOND_BUILD: 102,
    "fashion-mnist": 1200,
}


@pytest.fixture(scope="module")
def study():
    return bundled_study()


def test_it_holds_the_runs_that_the_manual_says(study):
    runs = Counter(series.dataset for series in study for _ in (*series.records, *filter(None, [series.trial])))
    assert runs == RUNS


def test_every_curve_has_the_seeds_and_the_length_that_the_manual_says(study):
    for series in study:
        is_by_passes = series.header.method.passes is not None
        seeds = range(3 if is_by_passes or series.dataset == SECOND_BUILD else 5)
        assert [run.header.seed for run in series.records] == list(seeds), series.name
        unit, length = (
            ("passes", 100) if is_by_passes else ("epoch", 100 if "penalty" in series.header.variant else 180)
        )
        assert all(run[unit][-2] < length <= run[unit][-1] + 1e-9 for run in series.finished), series.name


def test_no_adaptive_run_is_of_the_assumed_shift(study):
    assert not any("method.follow" in series.header.variant for series in study)


def test_the_bundled_study_is_drawn_without_becoming_the_users_runs(cli, panels):
    code, output = cli("--bundled", "figures")
    assert code == 0
    assert "drawing: 100%" in output
    assert packs.BUNDLED.stat().st_size < 5e6
    rows = [row for name, figure in panels.items() if name in FIGURES for row in figure]
    drawn = [panel for row in rows for panel in row if panel.dataset not in panel.row.left_out]
    assert set(FIGURES) <= set(panels)
    of_the_paper = (series for name in PAPER for row in panels[name] for panel in row for series in panel.series)
    assert {len(series.records) for series in of_the_paper} == {5}
    assert [panel.missing for panel in drawn if panel.missing or not panel.series] == []
    assert {series.dataset for panel in drawn if panel.dataset == "alpha" for series in panel.series} == {
        "alpha-fitted"
    }
    page = Path("outputs/report.html").read_text("utf-8")
    assert "the bundled study" in page
    assert "substitutes</a> for the paper's" in page
    assert page.partition('id="claims"')[0].count("<img") == 1
    assert "not run" not in page.lower()
    assert len(re.sub(r"<(table|style).*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL).split()) < 1000
    assert [path.name for path in Path("outputs/figures").glob("*_mu*")] == []
    assert len(pd.read_csv("outputs/curves.csv", usecols=["series", "seed"]).drop_duplicates()) == sum(RUNS.values())
    assert not Path("data").exists()
    assert records() == []
    assert "0 finished, 0 unfinished" in cli("", "status")[1]


ONE_OF_EACH_KIND = [
    "method=cat-saga delta=0.1",
    "method=katyusha loss=squared_hinge mu=1/10n",
    "method=miso delta=0.1 method.averaging=tail",
    "method=acc-svrg delta=0.1 method.anchor=expected",
    "method=cat-svrg delta=0.1 method.anchor=pooled",
    "method=adacat-saga mu=1/1000n",
    "method=cat-saga method.kappa=L/n method.sampling=shuffle method.keep_table=true "
    "method.inner.step_scale=4 passes=100",
    "method=sgd method.sampling=shuffle method.horizon=${passes} passes=100 delta=0.1",
    "method=adacat-sdca mu=0 penalty=l1 penalty.fraction=0.01 epochs=100",
]


def test_runs_made_now_agree_with_the_bundled_ones(cli):
    """In one folder they share the data and F*. The check names the run that differs most."""
    for line in ONE_OF_EACH_KIND:
        assert "0 finished, 1 to do" in cli(f"{GENE} {line}")[1]
    code, output = cli("--check", "figures")
    assert code == 0, output
    assert "9 of 9 runs are in the bundled study" in output, output


def test_a_check_fails_on_a_difference_and_on_nothing_in_common(cli):
    record = packs.read_pack(packs.BUNDLED)[0]
    trace = record.trace.copy()
    trace[7, -1] += 3e-7
    packs.write_pack(Path("off.npz"), [Record(record.header, trace)])
    code, output = cli("--check --from off.npz", "figures")
    assert code == 1
    assert "is 3e-07" in output
    assert "epoch 7" in output
    packs.write_pack(Path("other.npz"), [Record(replace(record.header, seed=99), trace)])
    code, output = cli("--check --from other.npz", "figures")
    assert code == 1
    assert "none of these" in output
