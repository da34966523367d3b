"""The normal distribution on float32 lanes, for use inside kernels."""

import math

from pricer.runtime.lanes import Vector, exp, fma, if_at_least, log, maximum, minimum, sqrt
from pricer.runtime.threads import helper


@helper
def normal_cdf(x: Vector) -> Vector:
    """To 3e-7, by formula 26.2.17 of Abramowitz and Stegun."""
    size = minimum(maximum(x, 0.0 - x), 12.0)
    t = 1.0 / fma(size, 0.2316419, 1.0)
    series = fma(fma(fma(fma(t, 1.330274429, -1.821255978), t, 1.781477937), t, -0.356563782), t, 0.31938153)
    tail = exp(size * size * -0.5) * series * t * (1 / math.sqrt(2 * math.pi))
    return if_at_least(x, 0.0, 1.0 - tail, tail)


@helper
def lower_quantile(probability: Vector) -> Vector:
    """The quantile of a probability from 1e-11 to 1/2, to about seven digits (Wichura's AS 241)."""
    offset = probability - 0.5
    r = 0.180625 - offset * offset
    middle = offset * fma(fma(fma(r, 59.10937472, 159.29113202), r, 50.434271938), r, 3.3871327179)
    middle /= fma(fma(fma(r, 67.1875636, 78.757757664), r, 17.895169469), r, 1.0)
    r = sqrt(0.0 - log(maximum(probability, 1e-11))) - 1.6
    tail = fma(fma(fma(r, -0.17023821103, -1.3067284816), r, -2.75681539), r, -1.4234372777)
    tail /= fma(fma(r, 0.12021132975, 0.7370016425), r, 1.0)
    return if_at_least(probability, 0.075, middle, tail)


@helper
def normal_quantile(probability: Vector) -> Vector:
    lower = lower_quantile(minimum(probability, 1.0 - probability))
    return if_at_least(probability, 0.5, 0.0 - lower, lower)
