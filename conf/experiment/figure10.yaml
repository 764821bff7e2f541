# @package _global_
figures: [figure10]
