name: acc-svrg
_target_: catalyst_exp.AccSVRG
step_scale: 1.0
anchor: sampled  # under dropout also pooled (a mean of all noisy passes) or expected (the exact mean)
sampling: uniform  # or shuffle: each sample once an epoch; or importance: long rows are drawn more often
