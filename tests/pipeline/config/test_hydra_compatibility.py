"""Hydra's flags, overrides and own settings: each works as it does in a plain application, or is refused in a line."""

import json
import logging
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.plugins.sweeper import Sweeper
from omegaconf import OmegaConf

import catalyst_exp as ce
from catalyst_exp import __version__
from catalyst_exp.pipeline.config import schema
from tests import plain_app
from tests.helpers import TINY, curves, planned, records, run_py

T = f"{TINY} seeds=1"

GLOBAL = "# @package _global_\n"

FILES = {
    "experiment/pair.yaml": f"{GLOBAL}defaults:\n  - override /method: saga\n"
    "hydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      mu: 1/10n,1/100n\n",
    "experiment/queued.yaml": f"{GLOBAL}defaults:\n  - override /hydra/launcher: submitit_local\n",
    "experiment/noisy.yaml": f"{GLOBAL}figures: [figure4, figure6]\ndelta: 0.01\n",
    "method/mine.yaml": "defaults:\n  - saga\n  - _self_\nname: mine\nbatch: 2\n",
    "extra/short.yaml": f"{GLOBAL}epochs: 2\n",
    "primary.yaml": "defaults:\n  - config\n  - _self_\neval_every: 3\n",
}

EVENTS = []


class Spy(Callback):
    def __getattribute__(self, name):
        if name.startswith("on_"):
            return lambda config, **others: EVENTS.append((name, getattr(others.get("job_return"), "status", None)))
        return super().__getattribute__(name)


class Nosy(ce.SAGA):
    def start(self, *arguments):
        EVENTS.append((Path.cwd(), os.environ.get("FLAVOUR"), HydraConfig.get().job.name))
        logging.getLogger("nosy").info("a word from a job")
        return super().start(*arguments)


class Raises(ce.Method):
    def step(self, problem, state, rng):
        raise RuntimeError("a fault of mine")


@pytest.fixture(autouse=True)
def own_configs(cli):
    EVENTS.clear()
    for name, text in FILES.items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)


@pytest.mark.parametrize(
    "line",
    [
        "method=saga",
        "-r method=cat-miso method.inner.shuffle=false ++delta=0.25 +method.averaged=true ~method.warm_start",
        "-m method=cat-saga,cat-svrg mu=0.1,1/10n method.algorithm=2",
        "-m method=glob(cat-s*,exclude=[*sdca,*sgd]) epochs=range(2,6,2)",
        "-m method=saga mu=sort(0.3,0.1,reverse=true) delta=float(choice(0,0.5)) dataset.seed=tag(a,int(choice(1.0)))",
        "-m method=saga seeds=[0,1] protocol.schedule={start:3},{factor:2} protocol=text",
        "-m method=saga +k=10,20 mu=1/${k}n output_dir=${hydra:runtime.cwd}/o",
        "-m method=sgd penalty=l1 penalty.weight=1e-3,1 restart=halving hydra.sweeper.max_batch_size=1",
        "-cd mine experiment=pair",
        "-cd mine -m experiment=pair mu=0.5 +extra=short method=mine,svrg",
        "-cd mine -cn primary method=mine hydra.job.name=other +hydra.job.env_set.A=b hydra.job.env_copy=[PATH]",
        "hydra.searchpath=[file://mine] method=mine +extra=short",
        "-m method=saga,sgd hydra.job.config.override_dirname.exclude_keys=[method] hydra/job_logging=stdout",
    ],
)
def test_a_plain_hydra_application_expands_to_the_same_jobs(line, monkeypatch, capsys):
    line = f"dataset=synthetic hydra/launcher=basic hydra.job.name=job hydra.sweep.dir=many {line}"
    flags = re.findall(r"-c[dn] \S+|-[mr](?= )", line)
    words = [*" ".join(flags).split(), *re.sub(r" (-c[dn] \S+|-[mr](?= ))", "", line).split()]
    words = [word for word in words if not (word == "hydra.job.name=job" and "name=other" in line)]
    plan = planned(words)
    ours = [
        plain_app.described(config, config.hydra)
        for config in (plan.partial_configs[j.key].complete() for j in plan.jobs)
    ]

    monkeypatch.setattr(sys, "argv", ["plain_app.py", *words])
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.WARNING)
    monkeypatch.setattr(Sweeper, "validate_batch_is_legal", lambda *_: None)  # which composes each job once more
    schema.register()
    plain_app.main()
    for mine, theirs in zip(json.loads(json.dumps(ours)), capsys.readouterr().out.splitlines(), strict=True):
        for part, expected in zip(mine, json.loads(theirs), strict=True):
            assert part == expected


def test_a_glob_takes_every_method_but_no_fragment():
    names = {job.method.label for job in planned(f"-m {T} method=glob(*)").jobs}
    assert names == {path.stem for path in (schema.CONF / "method").glob("[a-z]*.yaml")}


def test_the_output_folder_may_refer_to_hydra(cli):
    assert cli(f"-m {T} method=saga output_dir=${{hydra:runtime.cwd}}/o")[0] == 0
    assert cli(f"{T} hydra.run.dir=here output_dir=${{hydra:runtime.output_dir}}")[0] == 0
    assert len(records("o")) == 1
    assert len(records("here")) == 1


def test_a_time_stamp_is_one_folder_for_a_whole_sweep(cli):
    assert cli(f"-m {T} method=saga mu=0.1,0.2,0.3 output_dir=o/${{now:%f}}")[0] == 0
    (folder,) = Path("o").iterdir()
    assert len(records(folder)) == 3


def test_an_experiment_may_ask_for_a_sweep_or_a_launcher(cli):
    assert cli(f"-cd mine experiment=pair {T}")[0] == 0
    assert set(curves().mu) == {"1/10n", "1/100n"}
    for flag in ("", "-m"):
        plan = planned(f"{flag} -cd mine experiment=queued {T}")
        assert plan.uses_launcher
        assert plan.config.hydra.launcher._target_.endswith("LocalLauncher")


@pytest.mark.parametrize(
    ("line", "runs"),
    [
        ("+experiment=figure1", 75),
        ("experiment=figure6 ++mu=1/(10n) ++delta=0.1", 45),
        ("-cd mine experiment=noisy dataset=gene", 30),
    ],
)
def test_any_way_to_set_a_value_picks_among_a_figures_runs(line, runs):
    assert sum(len(job.seeds) for job in planned(line).jobs) == runs


def test_hydras_folders_hold_each_job(cli):
    cli(f"{T} hydra.run.dir=one hydra.output_subdir=settings")
    assert OmegaConf.load("one/settings/config.yaml").epochs == 6
    cli(f"-m {T} method=svrg,saga mu=0.1,0.2 hydra.sweep.dir=many")
    jobs = [OmegaConf.load(f"many/{number}/.hydra/config.yaml") for number in range(4)]
    assert [(job.method.name, job.mu) for job in jobs] == [("svrg", 0.1), ("svrg", 0.2), ("saga", 0.1), ("saga", 0.2)]
    assert "mu=0.1,0.2" in OmegaConf.load("many/multirun.yaml").hydra.overrides.task
    cli(f"-m {T} method=sgd hydra.run.dir=other hydra.sweep.subdir=${{method.name}}")
    assert Path("other/sgd/catalyst.log").exists()


@pytest.mark.parametrize(("flag", "folder"), [("", "job"), ("-m", "job/0")])
def test_a_job_runs_in_the_setting_that_hydra_gives_it(cli, flag, folder):
    Path("a.csv").write_text("a,b,y\n1,2,0\n2,1,1\n1,3,0\n")
    job = "hydra.job.chdir=true +hydra.job.env_set.FLAVOUR=mint hydra.job.name=named hydra.run.dir=job"
    line = f"{flag} dataset=file dataset.path=a.csv epochs=2 seeds=1 method=saga method._target_={__name__}.Nosy {job}"
    assert cli(line)[0] == 0
    assert len(records()) == 1
    assert EVENTS[0] == (Path(folder).absolute(), "mint", "named")
    assert "a word from a job" in Path(folder, "named.log").read_text()


def test_callbacks_see_every_event_even_where_a_job_fails(cli):
    spy = f"+hydra.callbacks.spy._target_={__name__}.Spy"
    cli(f"{T} {spy}")
    assert [name for name, _ in EVENTS] == ["on_run_start", "on_job_start", "on_job_end", "on_run_end"]
    EVENTS.clear()
    assert cli(f"-m {T} method=saga method._target_={__name__}.Raises {spy}")[0] == 1
    assert [name for name, _ in EVENTS] == ["on_multirun_start", "on_job_start", "on_job_end", "on_multirun_end"]
    assert EVENTS[2][1].name == "FAILED"


@pytest.mark.parametrize(("value", "seen"), [("false", False), ("catalyst_exp", True), ("[catalyst_exp]", True)])
def test_verbose_logging(cli, value, seen):
    assert ("to do: synthetic" in cli(f"{T} hydra.verbose={value}")[1]) == seen


def test_full_errors_are_shown_when_asked_for(cli, monkeypatch):
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    assert "in step" in cli(f"{T} method=saga method._target_={__name__}.Raises")[1]
    with pytest.raises(ce.SettingError):
        cli("delta=2")


def test_no_logging_setting_hides_a_failure(tmp_path):
    quiet = "hydra/job_logging=disabled hydra/hydra_logging=none"
    Path("faulty.py").write_text("import catalyst_exp as ce\nclass Faulty(ce.Method): pass")
    result = run_py(f"{T} method=saga method._target_=faulty.Faulty {quiet}", tmp_path)
    assert result.returncode == 1
    assert "must define step" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.renders
def test_jobs_in_this_process_leave_no_chatter(cli):
    output = cli(f"-m {T} method=saga hydra.launcher.n_jobs=1")[1]
    assert len([line for line in output.splitlines() if " gone" not in line]) < 12


def test_another_primary_config_is_run_and_its_changes_are_named(cli):
    assert cli(f"--config-dir mine -cn primary --run {T}")[0] == 0
    (record,) = records()
    assert record.header.variant["eval_every"] == 3
    assert record.header.command[:2] == ("--config-name=primary", f"--config-dir={Path('mine').absolute()}")


def test_a_copy_of_the_configs_may_stand_in_for_them(cli):
    shutil.copytree(schema.CONF, "copy")
    Path("copy/method/saga.yaml").write_text("name: saga\n_target_: catalyst_exp.SAGA\nstep_scale: 2.0\n")
    (job,) = planned(f"--config-path copy {T} method=saga").jobs
    assert job.variant["method.step_scale"] == 2


def test_slurm_has_our_defaults_under_both_its_names():
    ours, theirs = (planned(f"hydra/launcher={name}").config.hydra.launcher for name in ("slurm", "submitit_slurm"))
    assert OmegaConf.to_container(ours) == OmegaConf.to_container(theirs)
    assert theirs.max_num_timeout == 20
    assert theirs.timeout_min == 120


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("--cfg job mu=1/(10n) method=svrg-d", "mu: 1/10n"),
        ("--cfg job --resolve -p method protocol=text", "kappa: L/n-mu"),
        ("-c hydra hydra/launcher=slurm", "array_parallelism: 64"),
        ("--cfg all +experiment=figure1", "- figure1"),
        ("-cd mine -cn primary --cfg job", "eval_every: 3"),
        ("--help", "method: acc-prox-point, acc-sgd"),
        ("--help", "restart: halving, none, periodic\n\n"),
        ("--help", "the dropout rate"),
        ("--hydra-help", "--dry-run"),
        ("--info defaults-tree", "dataset: gene"),
        ("--info plugins", "JoblibLauncher"),
        ("-sc install=bash", "complete -o"),
    ],
)
def test_flags_that_only_show_something(cli, line, text):
    code, output = cli(line)
    assert code == 0
    assert text in output
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("~masks", "masks is missing"),
        ("~dataset", "dataset.name|dataset"),
        ("~protocol.kappa", "protocol.kappa"),
        ("~method.name", "method.name"),
        ("~masks=4", "value of 'masks' is 5"),
        ("masks=???", "masks"),
        ("+epochs=3", "already at 'epochs'"),
        ("+dataset.row=3", "dataset.row is not a setting"),
        ("++method=saga", "force-add"),
        ("method@other=saga", "method@other"),
        ("method=[saga,svrg] method.kappa=1", "method.kappa"),
        ("mu=${absent}", "absent"),
        ("mu=${oc.env:NO_SUCH_VARIABLE}", "NO_SUCH_VARIABLE"),
        ("-m mu=interval(0,1)", "list of values"),
        ("-m method=glob(zz*)", "at least one"),
        ("-m hydra.launcher.n_jobs=1,2", "cannot be swept"),
        ("-m output_dir=a,b", "one value for a whole sweep"),
        ("method._target_=absent.Method", "cannot be built.*absent"),
        ("method.inner._target_=catalyst_exp.Absent", "cannot be built.*Absent"),
        ("experiment=figure1 ++delta=0.3", "no run with these settings"),
        ("-m -cd mine experiment=pair,queued", "different launchers"),
        ("-m hydra/sweeper=optuna", "hydra/sweeper=optuna.*basic"),
        ("-m hydra.sweeper._target_=hydra_plugins.other.Sweeper", "hydra/sweeper.*basic"),
        ("-m hydra.sweeper.max_batch_size=0", "max_batch_size"),
        ("hydra/launcher=slurm hydra.launcher.time=30", "hydra/launcher=slurm.*timeout_min"),
        ("hydra.job.env_copy=[NO_SUCH_VARIABLE]", "env_copy"),
        ("hydra.job.chdir=maybe", "true or false"),
        ("hydra.verbose=3", "hydra.verbose"),
        ("hydra.mode=SOMETIMES", "SOMETIMES"),
        ("hydra.run.dir=${absent}", "absent"),
        ("-m method=saga hydra.sweep.subdir=${absent}", "absent"),
        ("hydra.job_logging.handlers.console.class=absent.Handler", "console"),
        ("+hydra.callbacks.a._target_=absent.Callback", "absent.Callback"),
        ("-cn absent", "absent"),
        ("--config-path absent", "existing folder"),
        ("--config-dir absent", "existing folder"),
        ("--cfg job mu=0.1,0.2", "add -m"),
        ("--cfg job -p absent", "--package"),
        ("--cfg job -m", "only one of"),
        ("--resolve", "--cfg"),
        ("--experimental-rerun config.pickle", "same command again"),
        ("--fast", "unrecognized arguments: --fast"),
        ("best=method.step_scale", "is swept"),
    ],
)
def test_what_cannot_work_is_refused_in_one_line_before_any_work(cli, line, message):
    code, output = cli(line)
    assert code == 2
    assert re.fullmatch(f"error: .*({message}).*\n", output)
    assert [path.name for path in Path().iterdir()] == ["mine"]


def test_an_added_key_is_not_ignored_in_silence(cli):
    assert "epoch is no setting of ours" in cli("+epoch=3 --dry-run")[1]


def test_hydras_own_flags_work(tmp_path):
    assert "delta: 0.1" in run_py("--cfg job delta=0.1 method=svrg-d", tmp_path).stdout


def test_the_version_is_ours_first(tmp_path):
    assert run_py("--version", tmp_path).stdout.startswith(f"catalyst_exp {__version__} (Hydra 1.")
