defaults:
  - inexact-apg
  - _self_

name: inexact-acc-sgd
sampled: true
batch: 64
