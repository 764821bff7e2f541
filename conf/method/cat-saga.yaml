defaults:
  - _catalyst
  - _self_

name: cat-saga
inner:
  _target_: catalyst_exp.SAGA
