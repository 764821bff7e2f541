"""Running jobs as a Hydra application would: in its folders, with its callbacks and through its launcher."""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from hydra.core import utils
from hydra.core.config_loader import ConfigLoader
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, RunMode
from hydra_plugins.hydra_submitit_launcher.submitit_launcher import LocalLauncher, SlurmLauncher
from omegaconf import DictConfig, OmegaConf

from catalyst_exp.errors import SettingError
from catalyst_exp.files import locked, write_text
from catalyst_exp.pipeline.config.internals import Callbacks
from catalyst_exp.pipeline.config.messages import explained
from catalyst_exp.pipeline.running.hydra_settings import (
    check_job_setup,
    configure_logging,
    is_slurm,
    launches_with,
    worker_count,
)
from catalyst_exp.pipeline.running.job_files import JobFiles, QueuedJob, inherit, prepare_folder, run_or_raise
from catalyst_exp.pipeline.running.runner import Failures, record_failure


def _launch(launcher: Launcher, queued_jobs: Sequence[QueuedJob], first: int) -> Failures:
    results = launcher.launch([queued.partial_config.task_overrides for queued in queued_jobs], initial_job_idx=first)
    failures: Failures = {}
    for queued, result in zip(queued_jobs, results, strict=True):
        failures |= queued.failures(result)
    return failures


def _launch_alone(launcher: Launcher, queued: QueuedJob, number: int) -> Failures:
    with locked(queued.job.lock_path):  # its worker may still be running
        if not queued.unfinished():
            return {}
    try:
        return _launch(launcher, [queued], number)
    except Exception as error:
        return record_failure(queued.job, queued.unfinished(), error)


def _launch_in_batches(
    new_launcher: Callable[[], Launcher], queued_jobs: Sequence[QueuedJob], at_once: int, start: int
) -> Failures:
    """Launch the jobs, `at_once` at a time, and numbered from `start`."""
    failures: Failures = {}
    for first in range(0, len(queued_jobs), at_once):
        batch = queued_jobs[first : first + at_once]
        try:
            failures |= _launch(new_launcher(), batch, start + first)
        except Exception:
            # A worker that dies outright takes the others with it. Running each alone finds whose fault it was.
            for number, queued in enumerate(batch, start + first):
                failures |= _launch_alone(new_launcher(), queued, number)
    return failures


@dataclass
class Application:
    config: DictConfig
    callbacks: Callbacks
    launched: int = 0  # the jobs so far, after which a later round's are numbered

    @property
    def folder(self) -> Path:
        """Hydra's folder for this command."""
        hydra = self.config.hydra
        return Path(hydra.run.dir if hydra.mode == RunMode.RUN else hydra.sweep.dir).absolute()

    def _run(self, queued: QueuedJob) -> Failures:
        config, name = inherit(queued.partial_config.complete(), self.config), self.config.hydra.job.config_name
        context = HydraContext(cast(ConfigLoader, None), self.callbacks)
        self.callbacks.on_run_start(config=config, config_name=name)
        with explained():
            result = utils.run_job(lambda _: run_or_raise(queued.job), config, "hydra.run.dir", None, context)
        self.callbacks.on_run_end(config=config, config_name=name, job_return=result)
        return queued.failures(result)

    def _launch(self, queued_jobs: Sequence[QueuedJob], memory_gb: int) -> Failures:
        config = self.config
        job_files = JobFiles.write(queued_jobs, self.folder)
        at_once = config.hydra.sweeper.max_batch_size or len(queued_jobs)
        start, self.launched = self.launched, self.launched + len(queued_jobs)

        def new_launcher() -> Launcher:
            context = HydraContext(cast(ConfigLoader, job_files), self.callbacks)
            with explained():
                launcher = Plugins.instance().instantiate_launcher(context, job_files.task, config)
            if is_slurm(config) or launches_with(config, LocalLauncher):
                keys = (queued.job.key for queued in queued_jobs)
                prepare_folder(cast(LocalLauncher, launcher).params, self.folder, keys)
            return launcher

        launcher = new_launcher()
        if is_slurm(config):
            from catalyst_exp.pipeline.running import slurm

            slurm.launch(cast(SlurmLauncher, launcher), queued_jobs, at_once, memory_gb, start)
            return {}
        if launches_with(config, LocalLauncher):  # submitit's local executor starts all that it is given at once
            at_once = min(at_once, worker_count(config))
        return _launch_in_batches(new_launcher, queued_jobs, at_once, start)

    def run(self, queued_jobs: Sequence[QueuedJob], memory_gb: int) -> Failures:
        """Run or launch the jobs. `memory_gb` is what SLURM is asked for, unless the user says."""
        try:
            if self.config.hydra.mode == RunMode.RUN:
                return self._run(queued_jobs[0])
            return self._launch(queued_jobs, memory_gb) if queued_jobs else {}
        finally:
            configure_logging(self.config)  # a job in this process leaves its own behind

    @contextmanager
    def started(self) -> Iterator[None]:
        """Tell a sweep's callbacks of its start, and of its end once the figures are drawn, even if a job failed."""
        config, name = self.config, self.config.hydra.job.config_name
        if config.hydra.mode == RunMode.RUN:
            yield
            return
        self.callbacks.on_multirun_start(config=config, config_name=name)
        write_text(self.folder / "multirun.yaml", OmegaConf.to_yaml(config), durable=False)
        yield
        self.callbacks.on_multirun_end(config=config, config_name=name)


def open_application(config: DictConfig) -> Application:
    if is_slurm(config) and not shutil.which("sbatch"):
        raise SettingError("hydra/launcher=slurm needs sbatch, which is not here: use hydra/launcher=joblib")
    if sys.platform == "win32" and launches_with(config, LocalLauncher):
        raise SettingError("hydra/launcher=submitit_local needs signals that Windows lacks: use hydra/launcher=joblib")
    check_job_setup(config)
    with explained():
        return Application(config, Callbacks(config))
