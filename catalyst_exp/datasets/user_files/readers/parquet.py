"""Parquet, read by PyArrow a batch of rows at a time. Its cells go on as text, which loses no digit."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from catalyst_exp.datasets.settings import FileSettings, block_rows
from catalyst_exp.datasets.user_files.readers.dialect import Row
from catalyst_exp.datasets.user_files.readers.streams import reading
from catalyst_exp.datasets.user_files.readers.table import SAMPLE, Columns
from catalyst_exp.datasets.user_files.readers.text_table import TextTable
from catalyst_exp.errors import DataError


def open_parquet(path: Path, _settings: FileSettings) -> TextTable:
    try:
        import pyarrow.parquet
    except ImportError:
        raise DataError(f"{path} is a Parquet file, which needs the extra 'parquet': pip install pyarrow") from None

    def rows() -> Iterator[Row]:
        with pyarrow.parquet.ParquetFile(path) as file:
            batches = file.iter_batches(block_rows(len(names)), columns=names)
            records = (zip(*(column.to_pylist() for column in batch.columns), strict=True) for batch in batches)
            for number, record in enumerate(chain.from_iterable(records), 1):
                yield Row(number, ["" if cell is None else str(cell) for cell in record])

    with reading(path), pyarrow.parquet.ParquetFile(path) as file:
        fields = [field for field in file.schema_arrow if not field.name.startswith("__index_level_")]
        names, has_index = [field.name for field in fields], len(fields) < len(file.schema_arrow)
        of_pandas = file.schema_arrow.pandas_metadata or {}
        length, head = file.metadata.num_rows, list(islice(rows(), SAMPLE))
    if length < 2:
        raise DataError(f"{path} holds no table: it needs at least two rows")
    # Parquet itself keeps only categories of text.
    categorical = [one.get("field_name") for one in of_pandas.get("columns", ()) if one["pandas_type"] == "categorical"]
    categorical += [field.name for field in fields if pyarrow.types.is_dictionary(field.type)]
    return TextTable(
        columns=Columns(path, len(names), names),
        length=length,
        head=head,
        rows=rows,
        decimal="point",
        unit="row",
        remarks=["left out: the index that pandas stored"] if has_index else [],
        declared_categorical=[j for j, name in enumerate(names) if name in categorical],
        declared_index=[j for j, name in enumerate(names) if name in of_pandas.get("index_columns", ())],
    )
