"""A loss of your own, which runs in the compiled kernels. It is swept by its module and its name:

catalyst-exp -m --config-dir examples dataset=synthetic loss=log_cosh.loss,huber method=saga,cat-saga epochs=10 seeds=1
"""

import math

import catalyst_exp as ce


def value(prediction, target):
    size = abs(prediction - target)
    return size + math.log1p(math.exp(-2 * size)) - math.log(2)  # log cosh, without overflow


def derivative(prediction, target):
    return math.tanh(prediction - target)


loss = ce.CustomLoss(value, derivative, curvature=1)
