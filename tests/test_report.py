import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from msgspec.structs import replace

from catalyst_exp import DataError
from catalyst_exp.report import claims
from catalyst_exp.report.figures import choose_panels
from catalyst_exp.report.layout import FIGURES, PAPER
from catalyst_exp.report.panels import draw_panel, remarks
from catalyst_exp.report.reference import read_reference
from catalyst_exp.report.series import group, select
from catalyst_exp.results.headers import Section, from_json
from catalyst_exp.results.records import Record, RunHeader
from tests.helpers import classification

HEADLINE = ("logistic", "1/100n", 0.1)
EPOCHS = np.arange(181.0)
PROTOCOL = {"name": "", "dropout": "features", "kappa": "auto", "schedule": {"start": 0, "factor": 1, "by": "step"}}
PROBLEM = {"penalty": {}, "protocol": PROTOCOL, "evaluation": "auto", "masks": 5, "optimum": "solve"}
DATA = {"choice": "gene", "description": "", "note": "", "shape": (1, 1)}
OPTIMUM = {"value": 0.0, "bound": 0, "evaluation_error": 0, "evaluation": "exact", "note": ""}
REFERENCE = "row,dataset,method,epoch,gap\ntop,gene,svrg-d,0,0.5\ntop,gene,svrg-d,2,0.25\n"


def record(
    gaps,
    seed=0,
    label="svrg",
    problem=("logistic", "1/100n", 0.0),
    kind="original",
    error=1e-14,
    status="finished",
    passes=2,
    variant=None,
):
    variant = variant or {}
    settings = {key.removeprefix("method."): value for key, value in variant.items()}
    header = from_json(
        {
            "problem": PROBLEM | dict(zip(("loss", "mu", "delta"), problem, strict=True)),
            "data": DATA | {"name": f"gene-{kind}", "kind": kind, "fingerprint": kind},
            "method": {"label": label, "settings": settings, "restart": {}, "epochs": 180, "eval_every": 1},
            "optimum": OPTIMUM | {"error": error},
            "seed": seed,
            "numerics": 1,
            "variant": variant,
            "status": status,
            "command": [],
            "versions": {},
        },
        RunHeader,
    )
    return Record(header, np.column_stack([EPOCHS, passes * EPOCHS, EPOCHS / 10, gaps]))


def drawn(records, x_axis="epochs"):
    axes = Figure().subplots()
    draw_panel(axes, group(records), x_axis)
    return next(line for line in axes.lines if len(line.get_xdata())).get_data()


def test_a_curve_is_the_mean_and_ends_at_the_accuracy_of_the_optimum():
    x, y = drawn([record(scale * 0.1**EPOCHS, seed, error=5e-9) for seed, scale in enumerate((1, 3))], "passes")
    np.testing.assert_allclose(y, [*(2 * 0.1 ** EPOCHS[:9]), 5e-9])
    assert x[-1] == 18


def test_a_band_ends_at_the_lowest_seed():
    axes = Figure().subplots()
    draw_panel(axes, group([record(scale * 0.99**EPOCHS, seed) for seed, scale in enumerate((1, 2, 100))]), "epochs")
    assert axes.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(0.99**180)


def test_acceleration_may_be_sooner_and_yet_end_higher():
    noisy = [("logistic", mu, delta) for mu in ("1/10n", "1/100n") for delta in (0.01, 0.1)]
    curves = {"cat-{}-d": 0.5**EPOCHS + 1.5e-3, "{}-d": 0.9**EPOCHS + 1e-3}
    records = [
        record(gaps, seed, label.format(inner), problem)
        for problem, inner, (label, gaps), seed in itertools.product(noisy, ("svrg", "saga"), curves.items(), range(3))
    ]
    found = on_gene(records)
    assert found["Under noise, Catalyst ends with a smaller gap"].outcome == "not supported"
    sooner = found["Under noise, it nears the plain method's final gap sooner"]
    assert sooner.outcome == "supported"
    assert "wins 8 of 8 comparisons and loses 0. On average it is 6× (6 to 6)" in sooner.sentence  # 66 epochs to 11


def on_gene(records):
    return {claim.text: verdicts["gene"] for claim, verdicts in claims.judge(group(records)).items()}


def test_a_lead_by_epochs_may_reverse_by_passes():
    records = []
    for mu, inner, seed in itertools.product(("1/10n", "1/100n"), ("svrg", "saga"), range(3)):
        records.append(record(10 ** (-0.03 * EPOCHS), seed, f"cat-{inner}", ("logistic", mu, 0.0), passes=4))
        records.append(record(10 ** (-0.02 * EPOCHS), seed, inner, ("logistic", mu, 0.0), passes=2))
    by_epochs, by_passes, *_ = on_gene(records).values()
    assert by_epochs.outcome == "supported"
    assert "1.5× (1.5 to 1.5) as fast" in by_epochs.sentence
    assert by_passes.outcome == "not supported"
    assert "0.75× (0.75 to 0.75) as fast" in by_passes.sentence


@pytest.mark.parametrize(("gain", "outcome"), [(2, "supported"), (1.01, "inconclusive"), (0.5, "not supported")])
def test_momentum_is_judged_against_the_same_method_without_it(gain, outcome):
    records, without = [], {"method.extrapolate": False}
    for seed, scatter in enumerate((0.9, 1, 1.1)):
        for merit, variant in ((gain * scatter, {}), (scatter, without)):
            records.append(record(10 ** (-0.01 * merit * EPOCHS), seed, "cat-svrg", variant=variant))
            records.append(record(0.5**EPOCHS + 1e-3 / merit, seed, "cat-svrg-d", HEADLINE, variant=variant))
    found = [verdict.outcome for text, verdict in on_gene(records).items() if "momentum" in text]
    assert found == [outcome] * 3


def test_a_grid_of_constant_steps_is_shown_at_its_best():
    floors = {1: 3e-3, 0.1: 1e-3, 0.01: 2e-3}
    grid = [
        record(0.5**EPOCHS + floor, 0, "svrg", HEADLINE, variant={"method.step_scale": scale})
        for scale, floor in floors.items()
    ]
    decaying = record(0.5**EPOCHS + 1e-5, 0, "svrg-d", HEADLINE)
    (panel,), _ = choose_panels(FIGURES["ablation"], group([*grid, decaying]))
    assert [series.records for series in panel.series] == [(grid[1],)]
    assert panel.notes[-1] == "the best of 3 constant steps is 0.1 × the usual"


def test_a_diverged_run_is_left_out_of_the_mean_and_named():
    records = [record(0.9**EPOCHS), record(2**EPOCHS, seed=1, status="diverged")]
    np.testing.assert_allclose(drawn(records)[1], 0.9**EPOCHS)
    assert "1 of 2 diverged" in remarks(group(records))[0]


def test_a_panel_prefers_the_original_and_the_papers_settings():
    row, gaps = PAPER["figure2"].rows[1], 0.9**EPOCHS
    original = record(gaps)
    penalised = replace(original.header.problem, penalty=Section({"name": "l1"}))
    changed = Record(replace(original.header, variant={"penalty": "l1"}, problem=penalised), original.trace)
    (chosen,) = select(group([record(gaps, kind="substitute"), changed, original]), "gene", row).values()
    assert chosen.records == (original,)


def verdicts(boost, seeds=5, scatter=0.01, kind="original"):
    """A made-up study, in which Catalyst has `boost` times the merit of the rest, and its square at the smaller μ."""
    rng, records = np.random.default_rng(0), []
    for *problem, method in {(*row[:3], c.method): 0 for f in PAPER.values() for row in f.rows for c in row.curves}:
        gain = boost ** (1 if problem[1] == "1/10n" else 2) if method.startswith("cat") else 1
        for seed in range(seeds):
            merit = gain * np.exp(scatter * (seed - 2)) * (1 + 1e-6 * rng.random())
            gaps = 0.8 ** (merit * EPOCHS) + 1e-3 / merit if problem[2] else 10 ** (-0.01 * merit * EPOCHS)
            records.append(record(gaps, seed, method + "-d" * (problem[2] > 0), problem, kind))
    judged = claims.judge(group(records)).items()
    return [found for claim, found in judged if "momentum" not in claim.text and "by passes" not in claim.text]


def outcomes(study, dataset="gene"):
    return [by_dataset[dataset].outcome for by_dataset in study]


def test_claims_are_judged_by_their_rules():
    yes, no = "supported", "not supported"
    assert outcomes(verdicts(2)) == [yes, yes, no, yes, yes, yes, yes]
    assert outcomes(verdicts(0.4)) == [no, no, yes, yes, no, no, no]
    assert outcomes(verdicts(2), "alpha") == ["not run"] * 7
    assert outcomes(verdicts(2, seeds=2)) == outcomes(verdicts(1.05, scatter=0.8)) == ["inconclusive"] * 7
    assert "substitute" in verdicts(2, kind="substitute")[0]["gene"].caveat


def test_everything_is_redrawn_without_data(cli):
    assert cli("-m experiment=figure1 dataset=gene dataset.rows=20 epochs=3 seeds=2")[0] == 0
    for folder in ("data", "outputs/figures", "outputs/optima"):
        shutil.rmtree(folder)
    Path("published.csv").write_text(REFERENCE)
    assert cli("outputs --reference published.csv", "figures")[0] == 0
    assert {path.name for path in Path("outputs/figures").iterdir()} == {
        f"{f}.{k}" for f in PAPER for k in ("pdf", "png")
    }
    page = Path("outputs/report.html").read_text()
    assert all(text in page for text in ("data:image/png", "gene-4919", "substitute", "experiment=figure1", "not run"))
    assert "http" not in page.replace("data:image", "").split("base64")[0]
    assert (len(pd.read_csv("outputs/summary.csv")), Path("data").exists()) == (5, False)


@pytest.mark.renders
def test_a_users_name_stays_text(cli):
    name = r"=1+<b>$\x_%&$"
    X, y = classification()
    np.savez(f"{name}.npz", X=X, y=y)
    assert cli(["dataset=file", f"dataset.path='{name}.npz'", "epochs=2", "seeds=1"])[0] == 0
    assert cli("--x-axis seconds", "figures")[0] == 0
    page = Path("outputs/report.html").read_text()
    assert b"/FontFile2" in next(Path("outputs/figures").glob("1-*.pdf")).read_bytes()
    assert ("=1+&lt;b&gt;" in page, "+<b>" in page) == (True, False)
    assert r"=1+\textless{}b\textgreater{}\$\textbackslash{}x\_\%\&\$" in Path("outputs/summary.tex").read_text()
    assert {pd.read_csv(f"outputs/{table}.csv").dataset[0] for table in ("curves", "summary")} == {f"'{name}"}


def test_reference_curves_are_read_as_people_save_them(tmp_path):
    (tmp_path / "a.csv").write_text(REFERENCE)
    (tmp_path / "b.csv").write_text("Curves\n" + REFERENCE.upper().replace(",", ";").replace(".", ","), "utf-16")
    expected = {("figure1", "top", "gene"): {"svrg-d": ([0, 2], [0.5, 0.25])}}
    assert read_reference(tmp_path / "a.csv") == read_reference(tmp_path / "b.csv") == expected
    (tmp_path / "c.csv").write_text(REFERENCE.replace("gap", "value"))
    with pytest.raises(DataError, match="no column gap"):
        read_reference(tmp_path / "c.csv")
