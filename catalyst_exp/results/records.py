"""A finished run, and what identifies it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catalyst_exp.files import digest
from catalyst_exp.kernels.simd import Array
from catalyst_exp.results import archive
from catalyst_exp.results.archive import Json

NUMERICS = 1  # raise it whenever a change alters any run's numbers, so that old and new are never mixed
TRACE_COLUMNS = ("epoch", "passes", "seconds", "objective")


def problem_id(problem: Json, data: Json, numerics: int = NUMERICS) -> str:
    return digest([problem, data["name"], data["fingerprint"], numerics])


def series_id(problem: str, method: Json) -> str:
    """Shared by the runs that differ only in their seed."""
    return digest([problem, method])


def run_id(series: str, seed: int) -> str:
    return f"{series}-{seed}"


@dataclass(frozen=True, eq=False)
class Record:
    """docs/results-format.md describes each field."""

    problem: Json
    data: Json
    method: Json
    seed: int
    numerics: int
    variant: Json
    optimum: Json
    status: str
    command: list[str]
    versions: dict[str, str]
    trace: Array
    x: Array

    @property
    def problem_id(self) -> str:
        return problem_id(self.problem, self.data, self.numerics)

    @property
    def series_id(self) -> str:
        return series_id(self.problem_id, self.method)

    @property
    def id(self) -> str:
        return run_id(self.series_id, self.seed)

    def column(self, name: str) -> Array:
        return self.trace[:, TRACE_COLUMNS.index(name)]


def record_path(output_dir: Path, run: str) -> Path:
    return output_dir / "runs" / f"{run}.npz"


def write_record(output_dir: Path, record: Record) -> None:
    header: dict[str, Any] = dict(vars(record))
    arrays = {name: header.pop(name) for name in ("trace", "x")}
    archive.write(record_path(output_dir, record.id), header, arrays)


def read_record(output_dir: Path, run: str) -> Record | None:
    return archive.read(
        record_path(output_dir, run), lambda header, arrays: Record(**header, trace=arrays["trace"], x=arrays["x"])
    )


def read_records(output_dir: Path) -> list[Record]:
    found = (read_record(output_dir, path.stem) for path in sorted((output_dir / "runs").glob("*.npz")))
    return list({record.id: record for record in found if record}.values())
