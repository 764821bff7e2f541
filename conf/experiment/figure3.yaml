# @package _global_
figures: [figure3]
