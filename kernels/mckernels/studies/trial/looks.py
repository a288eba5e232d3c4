"""One trial with interim looks: its fits at each, and where it stops."""

from typing import NamedTuple

from mckernels import tallies
from mckernels.draws import cuts
from mckernels.draws.cuts import Cuts
from mckernels.draws.samples import Sample, new_sample
from mckernels.fits import arm_differences, monotone_mmrm
from mckernels.fits.arm_differences import DF, ESTIMATE, VARIANCE, Summaries, is_analysed
from mckernels.fits.critical_values import critical_on_grid
from mckernels.harness.entry import Block, kernel, live_lanes
from mckernels.inputs import ANCOVA, DF_GRID, ArmComparisons, Looks, Model
from mckernels.simd.arrays import float_array
from mckernels.simd.jit import inline, step
from mckernels.simd.lanes import (
    LaneArray,
    Mask,
    absolute,
    count_lanes,
    invert,
    mask,
    sqrt,
    where,
)
from mckernels.studies.trial import replication
from mckernels.studies.trial.counting import add_estimate, beyond
from mckernels.tallies import LooksTally


def _check(model: Model, looks: Looks) -> None:
    comparisons = looks.comparisons
    replication.check(model, comparisons)
    k, p = model.sizes.shape
    analyses, tests, _ = comparisons.steps.shape
    count = len(looks.due)
    rivals = [] if comparisons.rivals is None else comparisons.rivals.tolist()
    if k != 2 or rivals not in ([], [ANCOVA]) or comparisons.imputations or comparisons.integration:
        raise ValueError("looks are for two arms, by mmrm and ancova")
    if (
        looks.due.shape != (count, k, p, p)
        or (looks.due[..., 1:] > looks.due[..., :-1]).any()
        or looks.efficacy.shape != (analyses, tests, len(looks.futility))
        or looks.cuts.shape != (analyses, len(looks.futility))
        or not 0 <= looks.cuts.min() <= looks.cuts.max() < count
        or looks.boundaries.shape[1] != DF_GRID
        or max(looks.efficacy.max(), looks.futility.max()) >= len(looks.boundaries)
    ):
        raise ValueError("the looks do not fit the comparisons")


class _Work(NamedTuple):
    sample: Sample
    sums: Cuts
    summaries: Summaries
    fits: LaneArray  # [cut, analysis, 1, (estimate, variance, df)]
    at_stopping: LaneArray  # the last index of those


def _prepare(model: Model, looks: Looks) -> _Work:
    k, p = model.sizes.shape
    return _Work(
        new_sample(model, squares=False, products=True),
        cuts.new_cuts(model, len(looks.due)),
        arm_differences.new_summaries(k, p),
        float_array((len(looks.due), len(looks.cuts), 1, 3)),
        float_array((3,)),
    )


@step
def _follow(
    looks: Looks, analysis: int, test: int, live: Mask, work: _Work, tally: LooksTally
) -> None:
    """Take the trials from look to look, and leave each one's last fit in ``work.at_stopping``."""
    comparisons = looks.comparisons
    kept = work.at_stopping
    final = len(looks.futility) - 1
    going = live
    missed = mask(False)
    side = comparisons.side
    for look in range(final + 1):
        fit = work.fits[looks.cuts[analysis, look], analysis, 0]
        estimate = fit[ESTIMATE]
        variance = fit[VARIANCE]
        df = fit[DF]
        if look < final:  # visits after the target may have too few subjects yet, and are left out
            variance = absolute(variance)
        kept[ESTIMATE] = where(going, estimate, kept[ESTIMATE])
        kept[VARIANCE] = where(going, variance, kept[VARIANCE])
        kept[DF] = where(going, df, kept[DF])
        analysed = is_analysed(variance)
        distance = estimate - comparisons.margin
        tally.failed[analysis, test, look] += count_lanes(going & invert(analysed))
        efficacy = looks.efficacy[analysis, test, look]
        futility = looks.futility[look]
        if efficacy >= 0:
            limit = critical_on_grid(looks.boundaries[efficacy], df) * sqrt(variance)
            missed |= analysed & beyond(estimate - comparisons.truths[analysis, 0], side, limit)
            rejects = going & analysed & beyond(distance, side, limit)
            tally.efficacy[analysis, test, look] += count_lanes(rejects)
            going &= invert(rejects)
        if futility >= 0:
            limit = critical_on_grid(looks.boundaries[futility], df) * sqrt(variance)
            futile = going & analysed & (distance * looks.favour < limit)
            tally.futility[analysis, test, look] += count_lanes(futile)
            going &= invert(futile)
    tally.ever_missed[analysis, test] += count_lanes(live & missed)


@inline
def _add_at_stopping(
    comparisons: ArmComparisons,
    analysis: int,
    test: int,
    live: Mask,
    fit: LaneArray,
    tally: LooksTally,
) -> None:
    live &= is_analysed(fit[VARIANCE])
    table = comparisons.criticals[comparisons.steps[analysis, test, 0]]
    limit = critical_on_grid(table, fit[DF]) * sqrt(fit[VARIANCE])
    missed = beyond(fit[ESTIMATE] - comparisons.truths[analysis, 0], comparisons.side, limit)
    tally.missed[analysis, test] += count_lanes(live & missed)
    sums = tally.estimates[analysis, test], tally.variances[analysis, test]
    add_estimate(comparisons, analysis, 0, fit, live, sums)


def _replicate(model: Model, looks: Looks, work: _Work, block: Block, tally: LooksTally) -> None:
    comparisons = looks.comparisons
    summaries = work.summaries
    target = comparisons.target
    inferences = comparisons.inferences
    rivals = comparisons.rivals
    for arm in range(2):
        cuts.draw_arm(model, arm, looks.due, work.sample, work.sums)
    for cut in range(len(looks.due)):
        for arm in range(2):
            patterns = cuts.at(work.sums, cut, arm)
            mu = comparisons.mu[arm]
            monotone_mmrm.add_group(patterns, arm, mu, summaries.attendance)
        if len(inferences):
            monotone_mmrm.regress(summaries.attendance, target.first, summaries.regressions)
        arm_differences.fit_all(summaries, target, inferences, rivals, work.fits[cut])
    for analysis in range(len(looks.cuts)):
        for test in range(looks.efficacy.shape[1]):
            _follow(looks, analysis, test, live_lanes(block), work, tally)
            _add_at_stopping(
                comparisons, analysis, test, live_lanes(block), work.at_stopping, tally
            )


simulate = kernel(_check, _prepare, _replicate, tallies.LOOKS)
