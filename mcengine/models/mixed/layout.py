"""What a covariance is laid over: the visits, and the strata of subjects who each share one."""

from collections.abc import Sequence
from typing import NamedTuple

from mckernels.inputs import Integers, Reals


class Strata(NamedTuple):
    names: Sequence[str]
    of_subject: Integers


class Layout(NamedTuple):
    visits: Sequence[str]
    skipped_visits: Sequence[str] = ()  # they have no values
    times: Reals | None = None  # [visit]
    strata: Strata | None = None  # None if all subjects share one covariance

    def within(self, stratum: int) -> str:
        """The words that begin a clause on one stratum's covariance."""
        if self.strata is None:
            return ""
        size = (self.strata.of_subject == stratum).sum()
        return f"in '{self.strata.names[stratum]}', which has {size:,} subjects, "
