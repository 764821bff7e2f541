# @package _global_
figures: [figure9]
