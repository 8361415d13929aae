"""Rational functions of t, ordered as their values are for all large t.

They form an ordered field, so the simplex method runs on them as it does on numbers. What it then
finds is a curve that is feasible for all large t.
"""

from functools import total_ordering
from typing import Any

from flint import fmpq, fmpq_poly


@total_ordering
class RationalFunction:
    """`top / bottom` in lowest terms, with a monic `bottom`. It mixes with `fmpq` and `int`."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: Any, bottom: Any = 1) -> None:
        top, bottom = fmpq_poly(top), fmpq_poly(bottom)
        common = top.gcd(bottom) * bottom[bottom.degree()]
        self.top, self.bottom = top // common, bottom // common

    @classmethod
    def of(cls, value: Any) -> "RationalFunction":
        """The value itself, or a constant."""
        return value if isinstance(value, cls) else cls([value])

    @property
    def degree(self) -> int:
        """The power of t by which it grows. Zero has a negative one."""
        return int(self.top.degree() - self.bottom.degree())

    def coefficient(self, power: int) -> fmpq:
        """Its coefficient of `t^power` for large t, where the power is not negative."""
        return (self.top // self.bottom)[power]

    def height_bits(self) -> int:
        """About how many bits it takes."""
        return sum(64 + c.height_bits() for part in (self.top, self.bottom) for c in part.coeffs())

    def __add__(self, other: Any) -> "RationalFunction":
        other = self.of(other)
        top = self.top * other.bottom + other.top * self.bottom
        return RationalFunction(top, self.bottom * other.bottom)

    def __mul__(self, other: Any) -> "RationalFunction":
        other = self.of(other)
        return RationalFunction(self.top * other.top, self.bottom * other.bottom)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "RationalFunction":
        return RationalFunction(-self.top, self.bottom)

    def __sub__(self, other: Any) -> "RationalFunction":
        return self + -other

    def __rsub__(self, other: Any) -> "RationalFunction":
        return -self + other

    def __truediv__(self, other: Any) -> "RationalFunction":
        other = self.of(other)
        return RationalFunction(self.top * other.bottom, self.bottom * other.top)

    def __rtruediv__(self, other: Any) -> "RationalFunction":
        return self.of(other) / self

    def __abs__(self) -> "RationalFunction":
        return -self if self < 0 else self

    def __bool__(self) -> bool:
        return bool(self.top)

    def __eq__(self, other: Any) -> bool:
        return not self - other

    def __lt__(self, other: Any) -> bool:
        top = (self - other).top
        return bool(top) and top[top.degree()] < 0


T = RationalFunction([0, 1])
