defaults:
  - _catalyst
  - _self_

name: cat-sdca
shuffle: null  # true or false; it goes to the inner method
sampling: uniform  # or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.SDCA
  step_scale: null  # a factor on the step that leaves the length of a stage as it is
  shuffle: true
