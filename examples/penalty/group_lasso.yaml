name: group_lasso
_target_: group_lasso.GroupLasso
weight: 1.0e-3
size: 10
