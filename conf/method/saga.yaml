name: saga
_target_: catalyst_exp.SAGA
step_scale: 1.0
batch: 1
sampling: uniform  # or shuffle: each sample once an epoch; or importance: long rows are drawn more often
