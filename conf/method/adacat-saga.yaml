defaults:
  - _adaptive
  - _self_

name: adacat-saga
sampling: uniform  # or shuffle, or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.SAGA
  step_scale: null  # a factor on the step that leaves the length of a stage as it is
