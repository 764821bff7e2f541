# @package _global_
figures: [figure6]
