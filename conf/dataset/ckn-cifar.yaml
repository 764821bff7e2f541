defaults:
  - /schemas@_here_: named
  - _self_

name: ckn-cifar
