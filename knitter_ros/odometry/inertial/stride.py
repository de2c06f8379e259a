"""The length of a step."""

import math

# The body is an inverted pendulum, so a longer step has a deeper bounce, and the bounce's height
# is its acceleration times its period squared. The three figures are fitted to hand-held walks in
# two malls and a museum; what is left is a scale of about 7 % for each walk, which fusion learns.
USUAL_STRIDE = 0.665  # m, at the usual swing and period
BOUNCE_POWER = 0.21  # exponent of the bounce's height
TURN_LOSS = 0.35  # of the length's logarithm for each radian turned
USUAL_SWING = 4.0  # m/s^2 from trough to peak in a usual step
USUAL_PERIOD = 0.55  # s; also stands in for the period of a walk's first step
PERIODS = (0.35, 0.8)  # s; beyond them a period is a stumble or a pause
LONGEST_STRIDE = 1.1  # m; caps what a jolt can add


def stride(swing: float, period: float, turn: float) -> float:
    period = min(max(period, PERIODS[0]), PERIODS[1])
    bounce = swing / USUAL_SWING * (period / USUAL_PERIOD) ** 2
    length = USUAL_STRIDE * math.pow(bounce, BOUNCE_POWER) * math.exp(-TURN_LOSS * abs(turn))
    return min(length, LONGEST_STRIDE)
