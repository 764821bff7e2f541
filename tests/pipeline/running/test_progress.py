import re

import pytest

from catalyst_exp.pipeline.running import progress
from catalyst_exp.pipeline.running.progress import Forecast
from catalyst_exp.results import optima
from catalyst_exp.results.store import Store
from tests.helpers import ONE, planned


def test_progress_says_what_is_being_done_and_forecasts_nothing_meanwhile(cli, monkeypatch):
    lines, solve = [], optima.find_optimum
    monkeypatch.setattr(
        optima,
        "find_optimum",
        lambda *arguments, **options: (
            lines.append(progress._Progress(planned_jobs).line()) or solve(*arguments, **options)
        ),
    )
    planned_jobs = planned(ONE).jobs
    cli(ONE)
    assert re.search(r"0 of 1 runs, \d+ s gone, solving for F\*$", lines[0])
    assert not planned_jobs[0].activity_path.exists()


@pytest.mark.parametrize(
    ("has_run", "metrics"), [(False, ""), (False, "metrics=[nonzeros]"), (True, "metrics=[nonzeros]")]
)
def test_progress_counts_a_run_once_it_is_stored_with_its_metrics(cli, monkeypatch, has_run, metrics):
    if has_run:
        cli(ONE)
    jobs, lines, add = planned(f"{ONE} {metrics}").jobs, [], Store.add

    def add_while_watched(store, record):
        watcher = progress._Progress(jobs)
        lines.append(watcher.line())
        add(store, record)
        lines.append(watcher.line())

    monkeypatch.setattr(Store, "add", add_while_watched)
    cli(f"{ONE} {metrics}")
    assert [re.search(r"\d of 1 runs", line)[0] for line in lines] == ["0 of 1 runs", "1 of 1 runs"]


def test_the_time_left_ignores_a_slow_start():
    forecast = Forecast(total=100)
    assert [forecast.left(now, done) for now, done in ((300, 0), (310, 10), (320, 20))] == [None, None, 80]
