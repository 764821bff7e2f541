defaults:
  - /schemas@_here_: named
  - _self_

name: fashion-mnist
