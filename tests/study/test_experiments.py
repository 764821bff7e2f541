from pathlib import Path

import pytest

from catalyst_exp.pipeline.config.schema import CONF
from tests.helpers import planned


def test_beyond_has_the_new_curves_on_all_three_datasets():
    jobs = planned("experiment=beyond").jobs
    new = {
        (job.dataset.name, job.method.label) for job in jobs if "method.anchor" in job.variant or "lbfgs" in job.title
    }
    assert len(jobs) == 11 * (3 + 2)  # gene has two more values of μ
    assert len(new) == 12


def test_the_paper_is_275_runs_a_dataset_and_a_dry_run_writes_nothing(cli):
    assert "275 runs: 0 finished, 275 left" in cli("-m experiment=paper dataset=gene --dry-run")[1]
    assert "75 runs" in cli("-m experiment=figure1 dry_run=true")[1]
    assert "30 runs" in cli("-m experiment=figure2,figure3 dataset=gene mu=1/10n --dry-run")[1]
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF / "experiment").glob("*.yaml")))
def test_every_experiment_plans(cli, name):
    one_problem = "loss=logistic mu=1/10n delta=0" * (name == "tuned")  # whose grids have hundreds of jobs
    code, output = cli(f"-m experiment={name} dataset=gene method=cat-svrg {one_problem} --dry-run")
    assert code == 0
    assert "cat-svrg" in output


def test_the_ablation_runs_each_part_of_catalyst_alone():
    jobs = planned("experiment=ablation dataset=gene method=cat-svrg").jobs
    found = {(job.problem.delta, job.method.settings["decay"], job.method.settings["extrapolate"]) for job in jobs}
    assert found == {(0.1, decay, momentum) for decay in (True, False) for momentum in (True, False)} | {
        (0, False, True),
        (0, False, False),
    }


def test_the_composite_figure_has_dropout_on_gene_alone_and_no_acc_svrg_without_a_ridge():
    jobs = planned("experiment=composite").jobs
    assert {job.problem.penalty["fraction"] for job in jobs} == {0.01}
    assert {job.dataset.name for job in jobs if job.problem.delta} == {"gene"}
    assert {job.problem.mu for job in jobs if job.method.label == "acc-svrg"} == {"1/100n"}
