# Corollary 2. Its noise floor is high, so it wants a mini-batch or restart=halving.
defaults:
  - apg
  - _self_

name: acc-sgd
sampled: true
batch: 64
