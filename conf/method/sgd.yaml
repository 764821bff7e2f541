name: sgd
_target_: catalyst_exp.SGD
step_scale: 1.0
batch: 1
horizon: null  # a number of passes, by which the step has fallen in a straight line to 0
sampling: uniform  # or shuffle: each sample once an epoch; or importance: long rows are drawn more often
