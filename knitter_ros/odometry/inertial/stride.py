"""The length of a step."""

import math

# The body is an inverted pendulum, so a longer step has a deeper bounce, and the bounce's height
# is its acceleration times its period squared. The three figures are fitted to hand-held walks in
# two malls and a museum; what is left is a scale of about 7 % for each walk, which fusion learns.
USUAL_STRIDE, BOUNCE_POWER, TURN_LOSS = 0.665, 0.21, 0.35  # m; none; per radian turned
USUAL_SWING, USUAL_PERIOD = 4.0, 0.55  # m/s^2, s
PERIODS = (0.35, 0.8)  # s; beyond them a period is a stumble or a pause
LONGEST_STRIDE = 1.1  # m


def stride(swing: float, period: float, turn: float) -> float:
    period = min(max(period, PERIODS[0]), PERIODS[1])
    bounce = swing / USUAL_SWING * (period / USUAL_PERIOD) ** 2
    length = USUAL_STRIDE * math.pow(bounce, BOUNCE_POWER) * math.exp(-TURN_LOSS * abs(turn))
    return min(length, LONGEST_STRIDE)
