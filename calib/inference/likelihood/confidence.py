"""The one level of confidence, 95 %, that every interval and band has."""

from scipy import special

TAIL = 0.025
NORMAL_FACTOR = float(special.ndtri(1 - TAIL))


def student_factor(freedom: float) -> float:
    return float(special.stdtrit(freedom, 1 - TAIL))
