defaults:
  - _catalyst
  - _self_

name: cat-saga
sampling: uniform  # or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.SAGA
