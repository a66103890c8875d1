"""Working out a list of scalar operations, and taking derivatives back through it."""

import math

from operating_models.common.arrays import Array
from operating_models.common.compiled import inner
from procedures.assessment.engine.layout import Records, Tape
from procedures.assessment.engine.special_functions import digamma, gamma_share, normal_share

MULTIPLY, ADD, SUBTRACT, COPY, DIVIDE, EXP, LOG, LOG_LOGISTIC = range(8)
LOG_GAMMA, GAMMA_SHARE, NORMAL_SHARE, MAXIMUM = range(8, 12)
OF_TWO = (MULTIPLY, ADD, SUBTRACT, DIVIDE, GAMMA_SHARE, MAXIMUM)
"""The operations that have a right argument."""


@inner
def work_out(tape: Tape, values: Array, d_values: Array, slopes: Array) -> None:
    for number in range(len(tape.runs)):
        run = tape.runs[number]
        operation, nodes = run["operation"], tape.nodes[run["start"] : run["stop"]]
        if operation > COPY:
            varies = run["left_varies"] or run["right_varies"]
            _work_out_with_slopes(operation, varies, nodes, values, d_values, slopes)
            continue
        for at in range(len(nodes)):
            node = nodes[at]
            value, result = values[node["left"]], node["result"]
            if operation == MULTIPLY:
                value *= values[node["right"]]
            elif operation == ADD:
                value += values[node["right"]]
            elif operation == SUBTRACT:
                value -= values[node["right"]]
            values[result], d_values[result] = value, 0.0


@inner
def _work_out_with_slopes(
    operation: int, varies: int, nodes: Records, values: Array, d_values: Array, slopes: Array
) -> None:
    shape = log_gamma = psi = math.nan
    for at in range(len(nodes)):
        node = nodes[at]
        left, right, by_right = values[node["left"]], values[node["right"]], 0.0
        if operation == DIVIDE:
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
            value = math.lgamma(left) if left > 0 else math.nan
            by_left = digamma(left) if varies else 0.0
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
        if varies:
            slopes[result, 0], slopes[result, 1] = by_left, by_right


@inner
def work_back(tape: Tape, values: Array, d_values: Array, slopes: Array) -> None:
    for number in range(len(tape.runs) - 1, -1, -1):
        run = tape.runs[number]
        operation, nodes = run["operation"], tape.nodes[run["start"] : run["stop"]]
        left_varies, right_varies = run["left_varies"], run["right_varies"]
        for at in range(len(nodes) - 1, -1, -1):
            node = nodes[at]
            result, left, right = node["result"], node["left"], node["right"]
            d_result = d_values[result]
            # A value that bears on nothing may well have an infinite slope.
            if d_result == 0.0:
                continue
            if operation == MULTIPLY:
                by_left, by_right = values[right], values[left]
            elif operation <= COPY:
                by_left, by_right = 1.0, -1.0 if operation == SUBTRACT else 1.0
            else:
                by_left, by_right = slopes[result, 0], slopes[result, 1]
            if left_varies:
                d_values[left] += d_result * by_left
            if right_varies:
                d_values[right] += d_result * by_right
