"""Numbers written to the digits that their errors justify."""

import math
from decimal import Context, Decimal

_ERROR_DIGITS = 2
_UNCHECKED_DIGITS = 6
_FLOAT_DIGITS = 15
# Enough for any float written out in full, so that the caller's decimal context plays no part.
_EXACT = Context(prec=1100)


def rounded(value: complex, error: float | None, scale: float = 0.0) -> tuple[str, str]:
    """Write a value and its error: the error to two digits, and the value to the same place.

    Args:
        value: Real or complex.
        error: Its standard error. If it is None or NaN, it is written as "", and the value gets
            six digits of `scale`.
        scale: The size of the values that this one stands among, so that 1e-16 beside 4 reads 0.
    """
    value = complex(value)
    size = max(abs(value.real), abs(value.imag))
    if error is None or not 0 < error < math.inf:
        said = "" if error is None or math.isnan(error) else f"{error:g}"
        place = _leading(max(size, scale) or 1.0, _UNCHECKED_DIGITS) - _UNCHECKED_DIGITS + 1
        # A value that is small, but no rounding error, keeps three digits of its own.
        if size > 1e-9 * scale:
            place = min(place, _leading(size, 3) - 2)
        return _complex(value, place, _exponent(max(size, scale))), said
    place = _leading(error, _ERROR_DIGITS) - _ERROR_DIGITS + 1
    exponent = _exponent(max(size, error, scale))
    finest = _leading(max(size, scale, error), _FLOAT_DIGITS) - _FLOAT_DIGITS + 1
    if place < finest:
        return _complex(value, finest, exponent), f"{error:.1e}"
    return _complex(value, place, exponent), _real(error, place, exponent)


def quantity(value: float, error: float | None, *, heuristic: bool) -> tuple[str, str]:
    """Write a real quantity. Six digits of a heuristic would suggest an accuracy that it lacks."""
    return (f"{value:.3g}", "") if heuristic and error is None else rounded(value, error)


def _leading(number: float, digits: int) -> int:
    """Return the power of ten of the first digit, once rounded: 0.0996 to two digits is 0.10."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])


def _exponent(size: float) -> int:
    return 0 if size == 0 or 1e-4 <= size < 1e7 else _leading(size, _FLOAT_DIGITS)


def _real(number: float, place: int, exponent: int) -> str:
    kept = Decimal(number).quantize(Decimal(f"1e{place}"), context=_EXACT)
    return f"{kept.scaleb(-exponent, _EXACT):zf}" + (f"e{exponent:+03d}" if exponent else "")


def _complex(value: complex, place: int, exponent: int) -> str:
    text = _real(value.real, place, exponent)
    imaginary = _real(abs(value.imag), place, exponent)
    # A conjugate pair keeps its signs even if the rest rounds to zero, or both would read alike.
    if abs(value.imag) > 1e-6 * 10.0**place:
        text += f" {'-' if value.imag < 0 else '+'} {imaginary}i"
    return text
