"""The tilt: independent draws under which the threshold is an ordinary sum.

Each site is drawn with log-odds ``shift + theta * term``. Given that m are drawn, their
sum has the test's own distribution times ``exp(theta * sum)``, so a far tail is as easy
as a near one. The best choice is the double saddlepoint of Skovgaard (1987), but any
other would only cost accuracy, and the searches here are rough.
"""

from math import exp, inf, lgamma, log, log1p, sqrt
from typing import Any, NamedTuple

from .compiling import compiled

#: The searches end so many standard deviations from their targets, or after so many
#: steps, which they need only where the values span many scales.
NEAR, STEPS = 0.2, 60

#: A sum that varies by less than this share of the slack is taken not to vary.
STILL = 1e-9

#: The exponential of more than this would overflow when it is squared.
HUGE = 300.0


class Tilt(NamedTuple):
    """The log-odds of a draw, and what they imply.

    Attributes
    ----------
    shift, theta : float
    mean, sd : float
        Those of the sum, given the number drawn, in the normal approximation.
    centre : float
        The change in the sum with the number drawn.
    spread : float
        The variance of that number.
    """

    shift: float
    theta: float
    mean: float
    sd: float
    centre: float
    spread: float


@compiled
def odds(tilt: Tilt, term: float) -> float:
    """Return the odds that a site with this term is drawn."""
    return exp(min(tilt.shift + tilt.theta * term, HUGE))


@compiled
def balance(atoms: Any, m: int, shift: float, theta: float) -> Tilt:
    """Move the shift until m sites are drawn on average, by Newton's method."""
    low, high = -inf, inf
    for _ in range(4 * STEPS):
        number = total = spread = first = second = 0.0
        for atom in atoms:
            ratio = exp(min(shift + theta * atom.term, HUGE))
            missed = 1 / (1 + ratio)
            draws = atom.count * ratio * missed
            number, total = number + draws, total + draws * atom.term
            spread += draws * missed
            first += draws * missed * atom.term
            second += draws * missed * atom.term**2
        spread = max(spread, 1e-300)
        if abs(number - m) < NEAR * min(sqrt(spread), spread) + STILL:
            break
        low, high = (shift, high) if number < m else (low, shift)
        most = max(abs(shift), 8.0)
        step = log(m / max(number, 1e-300)) * max(number / spread, 1.0)
        shift += max(min(step, most), -most)
        if not low < shift < high:
            shift = (low + high) / 2
    centre = first / spread
    sd = sqrt(max(second - first * centre, STILL**2))
    return Tilt(shift, theta, total + (m - number) * centre, sd, centre, spread)


@compiled
def is_final(theta: float, mean: float, sd: float, start: float, m: int) -> bool:
    """Tell if a search is near zero, or needs new atoms so far from its `start`.

    Atoms that suit one tilt serve up to a few times that, and the first up to a few m.
    """
    runaway = theta * mean < 0 and abs(theta) > 4 * (abs(start) + m)
    return abs(mean) < NEAR * sd or runaway


@compiled
def next_theta(
    theta: float, mean: float, sd: float, low: float, high: float
) -> tuple[float, float, float]:
    """Take Newton's step towards a mean of zero, within a bracket that it narrows."""
    low, high = (theta, high) if mean < 0 else (low, theta)
    # On skewed terms the step overshoots, most of all towards the long tail.
    # So it at most doubles theta, or changes the odds across a slack, or downwards
    # across one standard deviation, by exp(3).
    most = max(abs(theta), 3.0 if mean < 0 else 3 / sd)
    theta += max(min(-mean / sd**2, most), -most)
    return theta if low < theta < high else (low + high) / 2, low, high


@compiled
def saddlepoint(atoms: Any, m: int, start: Tilt) -> Tilt:
    """Move theta until the sum's mean is the threshold, zero, or as far as is safe."""
    shift, theta, low, high = start.shift, start.theta, -inf, inf
    for _ in range(STEPS):
        tilt = balance(atoms, m, shift, theta)
        if is_final(theta, tilt.mean, tilt.sd, start.theta, m):
            break
        theta, low, high = next_theta(theta, tilt.mean, tilt.sd, low, high)
        shift = tilt.shift - (theta - tilt.theta) * tilt.centre
    return tilt


@compiled
def log_chernoff(atoms: Any, m: int, tilt: Tilt) -> float:
    """Return the logarithm of Chernoff's bound on the tail that the tilt favours."""
    sites, total = 0.0, -m * tilt.shift
    for atom in atoms:
        log_odds = tilt.shift + tilt.theta * atom.term
        sites += atom.count
        total += atom.count * max(log1p(odds(tilt, atom.term)), log_odds)
    return total - log_choose(sites, m)


@compiled
def log_choose(n: float, m: int) -> float:
    """Return the logarithm of a binomial coefficient."""
    return lgamma(n + 1) - lgamma(m + 1.0) - lgamma(n - m + 1)
