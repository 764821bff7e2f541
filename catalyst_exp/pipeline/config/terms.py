"""The library's settings and advice, as a command line writes them."""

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
