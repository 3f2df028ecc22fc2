"""Judges in rational or 150-digit arithmetic. They share no code with the kernels."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 150
_NOISE = mp.mpf(10) ** -120
FAR = 2.0**100  # stands for an infinite bound


def each_cut(cuts):
    """Each cut as ({column: coefficient}, upper, local)."""
    for at in range(len(cuts)):
        entries = slice(cuts.start[at], cuts.start[at + 1])
        left = dict(zip(cuts.column[entries].tolist(), cuts.coefficient[entries].tolist(), strict=True))
        yield left, float(cuts.upper[at]), bool(cuts.local[at])


def holds(left, upper, point, precision=0):
    """`precision` is the relative error of a point whose values are not rational."""
    shares = [Fraction(a) * point[column] for column, a in left.items()]
    return sum(shares) - precision * sum(map(abs, shares)) <= Fraction(upper)


def to_fraction(value):
    sign, mantissa, exponent, _ = value._mpf_ if hasattr(value, "_mpf_") else mp.mpf(value)._mpf_
    return (-1) ** sign * Fraction(int(mantissa)) * Fraction(2) ** int(exponent)


def above(value):
    """The least double that is at least a fraction."""
    near = float(value)
    return near if near >= value else math.nextafter(near, math.inf)


def below(value):
    return -above(-value)


def _real_roots(a, b, c):
    if a == 0:
        return [-c / b] if b else []
    square = b * b - 4 * a * c
    return [(-b + sign * mp.sqrt(square)) / (2 * a) for sign in (1, -1)] if square >= 0 else []


class ProductSet:
    """z = scale·x·y within `box`, whose rows are the bounds of x, y and z, and within rows (a, b, c)."""

    def __init__(self, box, rows=(), scale=1.0):
        (lx, ux), (ly, uy) = np.clip(box[:2], -FAR, FAR)
        lines = [(-1, 0, -lx), (1, 0, ux), (0, -1, -ly), (0, 1, uy), *rows]
        self.lines = [tuple(mp.mpf(float(value)) for value in line) for line in lines]
        self.scale, self.z = mp.mpf(scale), [mp.mpf(float(bound)) for bound in box[2]]
        self.levels = [bound / self.scale for bound in self.z if mp.isfinite(bound)]
        # Each line as a point and a direction.
        self.rays = [((c / a, 0) if a else (0, c / b), (-b, a)) for a, b, c in self.lines]
        points = [(mp.mpf(0), mp.mpf(0))]
        for (a, b, c), (d, e, f) in itertools.combinations(self.lines, 2):
            if a * e != b * d:
                points.append(((c * e - b * f) / (a * e - b * d), (a * f - c * d) / (a * e - b * d)))
        for ((x, y), (dx, dy)), level in itertools.product(self.rays, self.levels):
            points += [(x + t * dx, y + t * dy) for t in _real_roots(dx * dy, x * dy + y * dx, x * y - level)]
        self.vertices = [point for point in points if self._has(*point)]

    def _has(self, x, y):
        z = self.scale * x * y
        if not self.z[0] - _NOISE * abs(z) <= z <= self.z[1] + _NOISE * abs(z):
            return False
        return all(a * x + b * y - c <= _NOISE * (abs(a * x) + abs(b * y)) for a, b, c in self.lines)

    def violates(self, p, q, r, upper):
        """Whether some point of the set has p·x + q·y + r·z above `upper`."""
        p, q, r = mp.mpf(p), mp.mpf(q), r * self.scale
        points = []
        for (x, y), (dx, dy) in self.rays:
            if r * dx * dy:
                t = -(p * dx + q * dy + r * (x * dy + y * dx)) / (2 * r * dx * dy)
                points.append((x + t * dx, y + t * dy))
        for level in self.levels:
            if p * q * level > 0:
                points += [(x, level / x) for x in _real_roots(p, 0, -q * level)]
        return any(
            p * x + q * y + r * x * y - upper > _NOISE * (abs(p * x) + abs(q * y) + abs(r * x * y))
            for x, y in self.vertices + [point for point in points if self._has(*point)]
        )
