name: katyusha
_target_: catalyst_exp.Katyusha
step_scale: 1.0
sampling: uniform  # or shuffle: each sample once an epoch; or importance: long rows are drawn more often
