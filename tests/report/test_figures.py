from msgspec.structs import replace

from catalyst_exp.report.figures import problem_stems
from catalyst_exp.report.series import by_problem, group
from catalyst_exp.results.records import Record
from tests.report.helpers import EPOCHS, record


def test_names_that_differ_only_in_case_get_files_that_differ_in_more():
    run = record(0.9**EPOCHS)
    twins = [
        Record(replace(run.header, data=replace(run.header.data, name=name)), run.trace) for name in ("Data", "data")
    ]
    assert len({stem.casefold() for stem in problem_stems(by_problem(group(twins))).values()}) == 2
