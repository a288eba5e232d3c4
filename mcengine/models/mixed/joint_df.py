"""The denominator df of a test of several contrasts at once."""

from mckernels.inputs import FEWEST_JOINT_DF, Reals


def fai_cornelius(df: Reals) -> float:
    """Fai and Cornelius's (1996) df: those of the F with the mean of the sum of these t²."""
    if df.min() <= 2:
        return float(df.min())
    mean = float((df / (df - 2)).sum())
    return 2 * mean / (mean - len(df))


def _between_exact_tests(rank: int, a1: float, a2: float) -> tuple[float, float] | None:
    """For samples so small that the statistic has no moments to match.

    A1/A2 is the rank in an exact F test, and 2/(rank + 1) in Hotelling's. This is exact at both.
    """
    towards_hotelling = min(max((rank - a1 / a2) / (rank - 2 / (rank + 1)), 0), 1)
    lost = towards_hotelling * (rank - 1)
    error_df = rank * (2 + lost) / a2
    return (1 - lost / error_df, error_df - lost) if error_df > lost + FEWEST_JOINT_DF else None


def kenward_roger(rank: int, a1: float, a2: float) -> tuple[float, float] | None:
    """The scale λ and the df m of Kenward and Roger (1997), section 4, from their A1 and A2.

    None where the subjects are too few to leave any df.
    """
    if rank == 1:
        return 1.0, 2 / a2
    b = (a1 + 6 * a2) / (2 * rank)
    inverse_mean = 1 - a2 / rank
    g = ((rank + 1) * a1 - (rank + 4) * a2) / ((rank + 2) * a2)
    c1, c2, c3 = (part / (3 * rank + 2 * (1 - g)) for part in (g, rank - g, rank + 2 - g))
    has_moments = inverse_mean > 1e-3 and 1 - c3 * b > -1e-9  # with room for rounding
    if has_moments:
        # This is 1/(rank ρ), which unlike ρ stays finite where the statistic's variance does not.
        share = ((1 - c2 * b) / inverse_mean) ** 2 * (1 - c3 * b) / (1 + c1 * b)
        if 0 <= share < 1:
            df = 4 + (rank + 2) * share / (1 - share)
            return df * inverse_mean / (df - 2), df
    return _between_exact_tests(rank, a1, a2)
