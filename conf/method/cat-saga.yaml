defaults:
  - _catalyst
  - _self_

name: cat-saga
sampling: uniform  # or shuffle, or importance; it goes to the inner method
keep_table: false  # true keeps the table from stage to stage, which halves the passes
inner:
  _target_: catalyst_exp.SAGA
  step_scale: null  # a factor on the step that leaves the length of a stage as it is
