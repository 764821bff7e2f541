# Algorithm 2 with a prox that is solved only roughly; try penalty=tv.
defaults:
  - apg
  - _self_

name: inexact-apg
algorithm: 2
prox_accuracy: 1.0e-6
prox_floor: 0.0
