"""`catalyst-figures` with options that choose runs or their look: one figure, by `analysis.plot`."""

import argparse
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from catalyst_exp.pipeline.commands.console import assignment
from catalyst_exp.results.records import X_AXES, Record

_AXES = ("y", "gap", "xscale", "yscale", "xlim", "ylim", "xlabel", "ylabel")
_LOOK = (*_AXES, "panels", "color", "colors", "width", "font_size", "labels", "title")


def _renaming(text: str) -> tuple[str, str]:
    """The old words may hold " = " themselves."""
    old, equals, new = text.replace(" = ", "\0").partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not OLD=NEW")
    return old.replace("\0", " = "), new.replace("\0", " = ")


def add_options(parser: argparse.ArgumentParser) -> None:
    about = "With --where or any of these, it draws one figure of the chosen runs, and changes no other file."
    option = parser.add_argument_group("a figure of your own", about).add_argument
    option("--y-axis", dest="y", metavar="NAME", help="gap (the default), objective, test_loss, test_error or a metric")
    option(
        "--gap", type=float, help="with a setting on the x axis: draw the work to this gap, in --y-axis or in passes"
    )
    option("--x-scale", dest="xscale", metavar="SCALE", help="linear (the default), log or symlog")
    option("--y-scale", dest="yscale", metavar="SCALE", help="linear, log or symlog; default: log for the gap")
    for name in ("xlim", "ylim"):
        option(f"--{name}", nargs=2, type=float, metavar=("LOW", "HIGH"))
    option("--panels", nargs="+", metavar="KEY", help="a panel for each value of these; default: for each problem")
    option("--color", metavar="KEY", help="a colour for each value of this; default: for each method")
    option("--color-of", dest="colors", nargs="+", action="extend", type=assignment, metavar="METHOD=COLOUR")
    option("--width", type=float, metavar="INCHES", help="default: 3.3 for one panel, and else 6.75")
    option("--font-size", type=float, metavar="POINTS", help="default: 8")
    option("--label", dest="labels", nargs="+", action="extend", type=_renaming, metavar="OLD=NEW", help="other words")
    for name in ("xlabel", "ylabel", "title"):
        option(f"--{name}", metavar="TEXT")
    option("--save", type=Path, metavar="FILE", help="default: a new figures/plot-N.pdf in the output folder")


def _look(options: argparse.Namespace) -> dict[str, Any]:
    given = {key: value for key in _LOOK if (value := getattr(options, key)) is not None}
    if options.gap is not None:
        given.setdefault("y", "passes")
    return given | {key: dict(given[key]) for key in ("labels", "colors") if key in given}


def has_options(options: argparse.Namespace) -> bool:
    return bool(options.save or _look(options)) or options.x_axis not in (None, *X_AXES)


def draw(options: argparse.Namespace, records: Sequence[Record], runs: set[str]) -> None:
    """All the `records` count towards an F* that is the least value seen, and only `runs` are drawn."""
    from catalyst_exp.analysis import Results, plot  # pandas and matplotlib are slow to import

    numbered = (options.output_dir / "figures" / f"plot-{number}.pdf" for number in count(1))
    path = options.save or next(path for path in numbered if not path.exists())
    curves, x = Results(records).curves, options.x_axis or "epochs"
    if x in X_AXES:
        curves["changed"] += "".join(f" {key}" for key in options.best)  # so that the legend gives even a default
    elif options.best:  # a line joins the best runs, whichever values won
        curves = curves.drop(columns=[key for key in options.best if key != x], errors="ignore")
    plot(curves[curves["run"].isin(runs)], x=x, noise_limit=options.noise_limit, save=path, **_look(options))
    print(f"figure: {path}")
