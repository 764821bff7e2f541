defaults:
  - /schemas@_here_: synthetic
  - _self_

name: synthetic
