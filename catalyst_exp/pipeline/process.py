"""How each process of the pipeline is set up: the words that its messages use, and its garbage collector."""

import atexit
import gc
import multiprocessing
from functools import cache

COMMAND_TERMS = {
    "None": "null",
    "True or False": "true or false",
    "dropout": "delta",
    "dropout=0": "delta=0",
    "threshold": "huber_threshold",
    'anchor="pooled"': "method.anchor=pooled",
    'sampling="uniform"': "method.sampling=uniform",
    'evaluation="expansion" or "exact"': "evaluation=expansion or exact",
    "AcceleratedGradient()": "AcceleratedGradient (method=apg)",
    "AdaptiveCatalyst(MISO())": "method=adacat-miso",
    "Catalyst(SVRG())": "Catalyst (method=cat-svrg)",
    'Catalyst(SVRG(anchor="pooled"))': "method=cat-svrg method.anchor=pooled",
    "wrap it in Catalyst": "wrap it in Catalyst (method=cat-miso or cat-sdca)",
}


atexit.register(gc.freeze)  # which spares a last sweep as Python exits


@cache
def freeze_in_worker() -> None:
    """Hide what is loaded from the garbage collector, which joblib's workers run after every job."""
    if multiprocessing.parent_process():
        gc.freeze()
