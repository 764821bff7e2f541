"""One method on one problem, for all its seeds. Its settings are resolved, so edits to conf/ cannot reach it."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from catalyst_exp.datasets.preparation.conversion import DatasetInfo
from catalyst_exp.datasets.settings import DatasetSettings, Source
from catalyst_exp.datasets.sources import find_source
from catalyst_exp.pipeline.jobs.user_code import UserFile
from catalyst_exp.results.headers import DataFacts, MethodSettings, ProblemSettings
from catalyst_exp.results.records import Identity, MetricSources
from catalyst_exp.results.run_settings import dotted_sections
from catalyst_exp.results.store import Store
from catalyst_exp.results.tickets import Ticket, job_lock_path


@dataclass(frozen=True, kw_only=True)
class Job:
    key: str  # a hash of what was asked for. Unlike a run's identity, it is known before the data is read
    title: str
    command: tuple[str, ...]
    dataset: DatasetSettings
    problem: ProblemSettings
    method: MethodSettings
    as_written: tuple[ProblemSettings, MethodSettings]  # the same two, as release 1.0.0 would have stored them
    variant: dict[str, object]
    seeds: tuple[int, ...]
    needs_large_table: bool
    data_dir: Path
    output_dir: Path
    checkpoint_seconds: float
    keep_states: bool
    import_paths: tuple[Path, ...]
    user_files: tuple[UserFile, ...]
    metrics: MetricSources
    wants_noise_limit: bool = False
    lowest_run: str | None = None  # a stored one that went below F*, which this job must therefore solve for again
    data: DataFacts | None = None  # once the data has been read

    @property
    def source(self) -> Source:
        return find_source(self.dataset, self.data_dir)

    @property
    def data_key(self) -> str:
        """The same for jobs that read the same data."""
        return repr((self.dataset, self.data_dir))

    @property
    def lock_path(self) -> Path:
        return job_lock_path(self.output_dir, self.key)

    @property
    def activity_path(self) -> Path:
        return self.output_dir / "tickets" / f".{self.key}.doing"

    def with_data(self, info: DatasetInfo) -> Self:
        """The job on data that has been read, under the spelling that its stored runs have."""
        facts = {key: value for key, value in info._asdict().items() if key != "provenance"}
        data = DataFacts(**info.provenance._asdict(), choice=self.dataset.name, **facts)
        job, (problem, method) = replace(self, data=data), self.as_written
        written = replace(job, problem=problem, method=method)
        if written.identity != job.identity and Store(self.output_dir).has_begun(written.identity):
            return written
        return job

    @property
    def user_defaults(self) -> dict[str, object]:
        """The keys of a user's own classes that are at their defaults, and so are no part of the identity."""
        written, kept = dotted_sections(*self.as_written), dotted_sections(self.problem, self.method)
        is_users = bool(self.problem.code or self.method.code)
        return {key: value for key, value in written.items() if is_users and key not in kept}

    @cached_property
    def identity(self) -> Identity:
        assert self.data is not None, "a job has no identity until it is on data"
        return Identity.of(self.problem, self.data, self.method)

    def lacks_noise_limit(self, store: Store) -> bool:
        return self.wants_noise_limit and store.limit(self.identity.problem) is None

    @property
    def tickets(self) -> list[Ticket]:
        runs = [self.identity.run(seed) if self.data else None for seed in self.seeds]
        problem = self.identity.problem if self.data else None
        return [
            Ticket(
                f"{self.key}-{seed}",
                self.title,
                seed,
                self.method.epochs,
                run,
                problem=problem,
                dataset=self.dataset.name,
                metrics=self.metrics or None,
            )
            for seed, run in zip(self.seeds, runs, strict=True)
        ]
