defaults:
  - _adaptive
  - _self_

name: adacat-svrg
anchor: sampled  # or, under dropout, pooled or expected; it goes to the inner method
sampling: uniform  # or shuffle, or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.SVRG
  step_scale: null  # a factor on the step that leaves the length of a stage as it is
