defaults:
  - _catalyst
  - _self_

name: cat-svrg
anchor: sampled  # or pooled, or expected; it goes to the inner method
sampling: uniform  # or shuffle, or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.SVRG
  step_scale: null  # a factor on the step that leaves the length of a stage as it is
