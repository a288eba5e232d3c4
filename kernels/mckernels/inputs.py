"""What kernels take. This module never imports Numba."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Precision: TypeAlias = NDArray[np.floating]  # empty: only its dtype counts
Key: TypeAlias = NDArray[np.uint64]  # three words that name a family of streams

LANES = 16  # replications in a block

# A histogram's bin is the top bits of the float itself: 512 bins to an octave, over 64 octaves.
HISTOGRAM_RANGE = 2.0**-24, 2.0**40
BIN_SHIFT = 52 - 9
BINS = 64 * 512
FIRST_BIN = int(np.float64(HISTOGRAM_RANGE[0]).view(np.int64)) >> BIN_SHIFT

LIMB_BITS = 24  # a sum is held as whole numbers, each worth 2^24 of the one before

CHANCE_UNIT = 2.0**-16  # of the sums of chances, whose spread can be very small

DF_GRID = 4097  # a table for any real df holds 1 / critical value, at even steps of 1 / (1 + df)
FEWEST_JOINT_DF = 0.5  # Kenward and Roger's test of several contrasts needs more

WITHIN, SKK, COMPLETE, ML = range(4)
ANCOVA, LOCF, WITHIN_SUBJECTS = range(3)
MAR, JUMP, COPY, INCREMENTS = range(4)
KEPT, PASSED_ON, STEPPED_UP = range(3)
SATTERTHWAITE, KENWARD_ROGER, OBSERVED = range(3)


class Draws(NamedTuple):
    """Which replications to simulate. Replication r is lane r % LANES of block r // LANES."""

    key: Key
    start: int
    stop: int
    threads: int = 1

    def blocks(self, size: int = LANES) -> range:
        """The replications of all the blocks of this size that the draws reach into."""
        return range(self.start // size * size, -(-self.stop // size) * size)


class Errors(NamedTuple):
    """A law of the errors, other than the normal."""

    skewed: bool  # a chi-square, or else a t
    df: float


class Model(NamedTuple):
    """How to draw k groups of subjects with up to p visits, as deviations from their means."""

    sizes: Integers  # [group, j]: subjects drawn with j + 1 visits
    gamma: float  # compound symmetry with normal errors: x = gamma e + shared[q - 1] sum(e)
    shared: Reals
    roots: Reals  # otherwise x = roots[group] e; empty in the case above
    errors: Errors | None  # None if they are normal
    slopes: Reals  # [group, t]: a subject leaves after visit j if slope x_t + a normal > cutoff
    cutoffs: Reals  # [group, j]; empty for fixed counts
    first_cutoffs: Reals  # [group]: a subject is never seen if a normal passes it; may be empty
    lookahead: int  # t - j: 1 if dropout depends on the value that is then missed
    precision: Precision  # of the values


class Companions(NamedTuple):
    """What a trial's subjects have beside the first endpoint, whose law is the ``Model``'s.

    There are as many independent draws from that law as endpoints, and the first is that endpoint.
    """

    mixing: Reals  # [arm, endpoint, that or an earlier draw, visit]: the draw's weight
    # A covariate's weights on the visits that are drawn of the first endpoint, and then on normals.
    loads: Reals  # [arm, pattern, covariate, visit or normal]


class Scaling(NamedTuple):
    """From what is drawn to the values of a sample. A mean of NaN hides its value.

    After the subjects who are drawn there may be further ones, who are never seen.
    """

    units: Reals  # [endpoint]
    means: Reals  # [endpoint, subject, visit]
    covariate_means: Reals  # [subject, covariate]


class GroupComparisons(NamedTuple):
    """What the T²max kernel tallies. The first k - 1 pairs are those with the control."""

    reduced: bool
    profiles: Reals  # [group, contrast]: the true Helmert contrasts; empty unless power is wanted
    change: Reals  # the change from first to last visit, as weights on the Helmert contrasts
    families: Integers  # the number of pairs in each family
    criticals: Reals  # [family, critical value, df]; one column if the df is fixed
    unit: float  # of the half-widths


class VisitComparisons(NamedTuple):
    """What the one-group kernel tallies."""

    methods: Integers
    mu: Reals
    helmert: Reals  # [contrast, visit]
    pairs: Integers  # [pair, (later, earlier)]
    tests: Reals  # [method, level, df]: critical values of F; one column if the df is fixed
    criticals: Reals  # [method, interval, df]: critical values on the t scale
    unit: float  # of the half-widths and the bias


class MixedComparisons(NamedTuple):
    """What the one-group kernel for the mixed model tallies."""

    mu: Reals
    pairs: Integers  # [pair, (later, earlier)]
    tests: Reals  # [1, level, DF_GRID]: critical values of the root of Wald's statistic
    criticals: Reals  # [1, interval, DF_GRID]
    scheffe: Integers  # [interval]: the test that gives its critical value instead, or -1
    unit: float  # of the half-widths and the bias


class Target(NamedTuple):
    """The weighted sum over the visits in which arms are compared.

    Here any covariates count as visits, before the others.
    """

    first: int  # the first visit that is an outcome; those before it are adjusted for
    start: int  # the visits that have a weight lie in this range, and no other is read
    stop: int
    weights: Reals  # [pattern, visit]: with the last value carried on; the last row is as stated
    comparisons: Integers  # [comparison, (hypothesis, arm, the arm that it is compared with)]


class Integration(NamedTuple):
    """What the improved estimator knows of the truth. The visits end with the target's last.

    Hypothesis i must compare arm i + 1 with the control, on the first endpoint.
    """

    whiteners: Reals  # [arm, visit, that or an earlier visit]: from values to their innovations
    last_loads: Reals  # [arm]: what the last innovation adds to the target
    # An analyst who knows the covariance:
    loads: Reals  # [analysis, arm, visit]: what each standardised mean innovation adds
    limits: Reals  # [analysis, test, hypothesis]: the critical value times the standard error


class Imputations(NamedTuple):
    """The analyses that impute the values of those who left."""

    methods: Integers
    anchored: Integers  # [analysis]: 1 for that variance, and 0 for the frequentist one
    deltas: Reals  # [analysis]: added to the missed values of every arm but the control
    started: Reals  # [arm]: with no baseline, some of these subjects may never be seen


class Fitting(NamedTuple):
    """How a trial's sums are fitted. The first three give the analyses, in their order.

    An outcome is a ``Target`` on one endpoint. The last four are the fields of them all.
    """

    inferences: Integers  # of mmrm
    rivals: Integers | None  # the other methods, in rising order
    imputations: Imputations | None
    mu: Reals  # [endpoint, arm, visit]
    first: int
    outcomes: Integers  # [outcome, (endpoint, start, stop, the range of its comparisons)]
    weights: Reals
    comparisons: Integers


class Strategies(NamedTuple):
    """How the hypotheses share alpha, and which make a success. One with all of it needs none.

    A hypothesis has no alpha at level -1, and a level that is not whole lies between two.
    """

    levels: Reals  # [test, hypothesis, state]
    successors: Reals  # [test, hypothesis, state]: the state once it is rejected
    passing: Integers  # [test]: whether alpha is KEPT, PASSED_ON, or STEPPED_UP as by Hochberg
    success: Integers  # [clause, 3]: as in ``mcengine.plans.success``


class Rules(NamedTuple):
    """A trial's plans, as tables. Each test is one plan.

    A null is the three fields of ``mcengine.plans.rejection.Null``. Rows and states are whole
    numbers, held as floats so that each lane can look its own up. Level 0 is that of the interval.
    """

    nulls: Reals  # [hypothesis, 3]
    boundaries: Reals  # [analysis, test, look, hypothesis, level]: the row of ``criticals``
    strategies: Strategies | None
    criticals: Reals  # rows of DF_GRID, end to end


class Interim(NamedTuple):
    """What only a trial with looks needs."""

    # Of the subjects who are drawn with each pattern, the first so many have a visit due.
    due: Integers  # [cut before the last, arm, pattern, covariate or visit]
    arms: Integers  # [hypothesis, (its arm, the arm that it is compared with)]
    firsts: Integers  # [arm]: its first hypothesis, or -1 if it has none
    favoured: Reals  # [hypothesis, 3]: an arm is futile unless its first one rejects this null,
    futility: Reals  # [look]: by this row of the criticals, which is -1 where there is no such rule
    to_come: Reals  # [analysis, arm, look]: the subjects who have not entered yet


class Scoring(NamedTuple):
    """What a trial's results are judged by. The first four are [analysis, hypothesis]."""

    truths: Reals  # the true difference, in the target
    effects: Integers  # 1 where the null hypothesis is false
    centres: Reals  # estimates are summed about these,
    units: Reals  # and in these units
    true_nulls: Reals  # [analysis, hypothesis, 3]: at the truth, on the sides of the interval
    intervals: Reals  # [analysis, test, hypothesis]: the row of criticals, with no regard to looks


class Trial(NamedTuple):
    """Analyses may look at different times, so the data are cut at each time that any one needs.

    The last look is the final analysis, and the last cut has all the data.
    """

    companions: Companions | None
    interim: Interim | None
    cuts: Integers  # [analysis, look]
    fitting: Fitting
    rules: Rules
    scoring: Scoring
    integration: Integration | None
    record: Reals  # [analysis, test, row, replication], as in ``recording.py``; may be empty


class Box(NamedTuple):
    """That every (factor z)_i is below threshold × s, or if not ``signed`` within ± that.

    z is standard normal, and s² a chi-square over its df.
    """

    factor: Reals  # [statistic, column], sorted by the last column that is not 0; may be float32
    starts: Integers  # [column + 1]: the first statistic that ends in each column
    tilts: Reals  # [column]: z is drawn about these means; they serve only the chance inside
    signed: bool
    threshold: float
    df: float
    log_centre: float  # of the logistic law that log s is drawn from
    log_spread: float
    log_constant: float  # the log of the true density of log s, at 0


class Events(NamedTuple):
    """Statistics |Az|² / (v/df), for z standard normal and v chi-square.

    Each A is ``rank`` orthonormal rows of one matrix, held in compressed sparse row form.
    A ``signed`` statistic has one row, and keeps the sign of Az.
    """

    starts: Integers
    columns: Integers
    weights: Reals
    dimension: int
    rank: int
    signed: bool
    df: float

    @property
    def m(self) -> int:
        """The number of statistics. Compiled code cannot see properties."""
        return (len(self.starts) - 1) // self.rank
