# @package _global_
figures: [figure5]
