defaults:
  - _adaptive
  - _self_

name: adacat-miso
shuffle: null  # true or false; it goes to the inner method
sampling: uniform  # or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.MISO
  step_scale: null  # a factor on the step that leaves the length of a stage as it is
  shuffle: true
