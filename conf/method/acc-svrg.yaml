name: acc-svrg
_target_: catalyst_exp.AccSVRG
step_scale: 1.0
anchor: sampled  # or expected: the exact mean at the anchor, for linear convergence under dropout
sampling: uniform  # or importance: long rows are drawn more often
