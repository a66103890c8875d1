"""Working out a list of scalar operations, and taking derivatives back through it."""

import math

from operating_models.common.arrays import Array
from operating_models.common.compiled import inner
from procedures.assessment.engine.layout import Records
from procedures.assessment.engine.special_functions import digamma, gamma_share, normal_share

MULTIPLY, ADD, SUBTRACT, COPY, DIVIDE, EXP, LOG, LOG_LOGISTIC = range(8)
LOG_GAMMA, GAMMA_SHARE, NORMAL_SHARE, MAXIMUM = range(8, 12)


@inner
def work_out(nodes: Records, values: Array, d_values: Array, slopes: Array) -> None:
    shape = log_gamma = psi = math.nan
    for at in range(len(nodes)):
        node = nodes[at]
        operation, left, right = node["operation"], values[node["left"]], values[node["right"]]
        by_right = 0.0
        if operation == MULTIPLY:
            value, by_left, by_right = left * right, right, left
        elif operation == ADD:
            value, by_left, by_right = left + right, 1.0, 1.0
        elif operation == SUBTRACT:
            value, by_left, by_right = left - right, 1.0, -1.0
        elif operation == COPY:
            value, by_left = left, 1.0
        elif operation == DIVIDE:
            by_left = 1.0 / right
            value = left * by_left
            by_right = -value * by_left
        elif operation == EXP:
            value = by_left = math.exp(left)
        elif operation == LOG:
            value, by_left = math.log(left), 1.0 / left
        elif operation == LOG_LOGISTIC:
            small = math.exp(-abs(left))
            value = min(left, 0.0) - math.log(1.0 + small)
            by_left = (small if left > 0 else 1.0) / (1.0 + small)
        elif operation == LOG_GAMMA:
            value, by_left = math.lgamma(left) if left > 0 else math.nan, digamma(left)
        elif operation == GAMMA_SHARE:
            if left != shape:
                shape, log_gamma, psi = left, math.lgamma(left), digamma(left)
            value, by_left, by_right = gamma_share(shape, right, log_gamma, psi)
        elif operation == NORMAL_SHARE:
            value, by_left = normal_share(left)
        else:
            value, by_left, by_right = (right, 0.0, 1.0) if left < right else (left, 1.0, 0.0)
        result = node["result"]
        values[result], d_values[result] = value, 0.0
        slopes[result, 0], slopes[result, 1] = by_left, by_right


@inner
def work_back(nodes: Records, d_values: Array, slopes: Array) -> None:
    for at in range(len(nodes) - 1, -1, -1):
        node = nodes[at]
        result = node["result"]
        d_result = d_values[result]
        # A value that bears on nothing may well have an infinite slope.
        if d_result != 0.0:
            d_values[node["left"]] += d_result * slopes[result, 0]
            d_values[node["right"]] += d_result * slopes[result, 1]
