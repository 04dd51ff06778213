"""What a count of passes shows of a chance: the exact interval of Clopper and Pearson (1934), at 95%."""

from bisect import bisect_left

from manypeaks.core.errors import InputError

_TAIL = 0.025


def interval(passed: int, samples: int) -> tuple[float, float]:
    return _least(passed, samples), 1 - _least(samples - passed, samples)


def _least(passed: int, samples: int) -> float:
    from scipy.special import betaincinv

    return float(betaincinv(passed, samples - passed + 1, _TAIL)) if passed else 0.0


def copies_needed(claim: float, misses: int = 0) -> int:
    """The fewest samples whose interval lies above `claim`, if all but `misses` of them pass."""
    if not 0 < claim < 1:
        raise InputError("claim", f"is {claim:g}; give a chance between 0 and 1, such as 0.99 for 99%")
    return misses + bisect_left(range(2**62), claim, key=lambda passed: _least(passed, passed + misses))
