"""Results and data for a notebook: as frames, as arrays, and as figures for a paper."""

from catalyst_exp.analysis.data import PreparedData, load_dataset
from catalyst_exp.analysis.frames import Results, load_results
from catalyst_exp.analysis.plotting import plot
from catalyst_exp.analysis.tables import to_latex, work_to_gap

__all__ = ["PreparedData", "Results", "load_dataset", "load_results", "plot", "to_latex", "work_to_gap"]
