defaults:
  - _catalyst
  - _self_

name: cat-sgd
sampling: uniform  # or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.SGD
