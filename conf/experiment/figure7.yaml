# @package _global_
figures: [figure7]
