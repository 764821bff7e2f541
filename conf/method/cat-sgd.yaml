defaults:
  - _catalyst
  - _self_

name: cat-sgd
inner:
  _target_: catalyst_exp.SGD
