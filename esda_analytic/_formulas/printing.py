"""P-values as text."""

#: The accurate local tests report nothing smaller, and no other method's digits hold
#: this far out, so a p-value at or below it is printed only as an upper limit.
LEAST_PRINTED = 1e-12


def format_p(p: float, digits: int = 3) -> str:
    """Write a p-value, as "0.0312" or "< 1e-12"."""
    return f"< {LEAST_PRINTED:g}" if p <= LEAST_PRINTED else f"{p:.{digits}g}"


def state_p(name: str, p: float, equals: str = " = ", digits: int = 3) -> str:
    """Write "p = 0.0312" or "p < 1e-12"."""
    return name + (" " if p <= LEAST_PRINTED else equals) + format_p(p, digits)


def format_adjusted(adjusted: float, p: float, digits: int = 3) -> str:
    """Write the adjusted value of `p`, which is only an upper limit if `p` is."""
    if p <= LEAST_PRINTED < adjusted:
        return f"< {adjusted:.{digits}g}"
    return format_p(adjusted, digits)
