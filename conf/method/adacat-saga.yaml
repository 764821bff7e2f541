defaults:
  - _adaptive
  - _self_

name: adacat-saga
sampling: uniform  # or importance; it goes to the inner method
inner:
  _target_: catalyst_exp.SAGA
