# @package _global_
figures: [beyond]
