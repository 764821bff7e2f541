name: sdca
_target_: catalyst_exp.SDCA
shuffle: true
sampling: uniform  # or importance: long rows are drawn more often
