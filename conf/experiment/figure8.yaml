# @package _global_
figures: [figure8]
