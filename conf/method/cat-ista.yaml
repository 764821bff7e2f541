defaults:
  - _catalyst
  - _self_

name: cat-ista
inner:
  _target_: catalyst_exp.ISTA
  step_scale: null  # a factor on the step that leaves the length of a stage as it is
