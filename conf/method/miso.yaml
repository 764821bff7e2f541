name: miso
_target_: catalyst_exp.MISO
step_scale: 1.0
shuffle: true
sampling: uniform  # or importance: long rows are drawn more often
