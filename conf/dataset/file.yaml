defaults:
  - /schemas@_here_: file
  - _self_

name: file
