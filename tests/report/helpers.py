"""Made-up records."""

import numpy as np
from matplotlib.figure import Figure

from catalyst_exp.drawing.figures import draw_panel
from catalyst_exp.drawing.panels import Group, panels_of
from catalyst_exp.drawing.replicates import View
from catalyst_exp.report.series import group
from catalyst_exp.results.headers import from_json
from catalyst_exp.results.records import Record, RunHeader

HEADLINE = ("logistic", "1/100n", 0.1)


EPOCHS = np.arange(181.0)


PROTOCOL = {"name": "", "dropout": "features", "kappa": "auto", "schedule": {"start": 0, "factor": 1, "by": "step"}}


PROBLEM = {"penalty": {}, "protocol": PROTOCOL, "evaluation": "auto", "masks": 5, "optimum": "solve"}


DATA = {"choice": "gene", "description": "", "note": "", "shape": (1, 1)}


OPTIMUM = {"value": 0.0, "bound": 0, "evaluation_error": 0, "evaluation": "exact", "note": ""}


def record(
    gaps,
    seed=0,
    label="svrg",
    problem=("logistic", "1/100n", 0.0),
    kind="original",
    error=1e-14,
    status="finished",
    passes=2,
    variant=None,
):
    variant = variant or {}
    settings = {key.removeprefix("method."): value for key, value in variant.items()}
    header = from_json(
        {
            "problem": PROBLEM | dict(zip(("loss", "mu", "delta"), problem, strict=True)),
            "data": DATA | {"name": f"gene-{kind}", "kind": kind, "fingerprint": kind},
            "method": {"label": label, "settings": settings, "restart": {}, "epochs": 180, "eval_every": 1},
            "optimum": OPTIMUM | {"error": error},
            "seed": seed,
            "numerics": 1,
            "variant": variant,
            "status": status,
            "command": [],
            "versions": {},
        },
        RunHeader,
    )
    return Record(header, np.column_stack([EPOCHS, passes * EPOCHS, EPOCHS / 10, gaps]))


REFERENCE = "row,dataset,method,epoch,gap\ntop,gene,svrg-d,0,0.5\ntop,gene,svrg-d,2,0.25\n"


def drawn(records, **view):
    """The axes of their panel, as after a sweep."""
    curves, axes = group(records), Figure().subplots()
    draw_panel(axes, panels_of([Group("", curves)], [], View(**view))[0], View(**view), 6)
    return axes


def notes(axes):
    return " ".join(text.get_text() for text in axes.texts).replace("\n", " ")
