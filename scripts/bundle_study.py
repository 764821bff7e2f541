"""Renew the bundled study from an output folder: `python scripts/bundle_study.py outputs`.

Its runs join those that are bundled. Of the comparison's grids, only the chosen and the untuned runs are kept.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from catalyst_exp.report.comparison import columns_of
from catalyst_exp.report.series import group
from catalyst_exp.results import packs
from catalyst_exp.results.records import Record, merged
from catalyst_exp.results.store import Store
from catalyst_exp.solvers.driver import Measurement
from catalyst_exp.study.comparison import TUNING_SEED

SECONDS = Measurement._fields.index("seconds")
BITS = 8  # that are kept of a time. The rest is noise, which would be half of the pack


def with_rounded_seconds(record: Record) -> Record:
    trace = record.trace.copy()
    mantissas, exponents = np.frexp(trace[:, SECONDS])
    trace[:, SECONDS] = np.ldexp(np.round(mantissas * 2**BITS), exponents - BITS)
    return replace(record, trace=trace)


new = Store(Path(sys.argv[1]), read_only=True).records()
records = merged([*map(with_rounded_seconds, new), *packs.read_pack(packs.BUNDLED)])
tried = {record.identity.series for record in records if record.header.seed == TUNING_SEED}
shown = {series.id for column in columns_of(group(records)) for result in column.results.values() for series in result}
kept = [record for record in records if record.identity.series not in tried - shown]
packs.write_pack(packs.BUNDLED, kept)
print(f"{len(kept)} runs in {packs.BUNDLED.stat().st_size / 1e6:.2f} MB")
