"""Calling a user's method on batches of trials, and checking what it returns."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mcengine.base.errors import InputError
from mcengine.models.samples import Sampler, Trials
from mcengine.plans.plan import Plan
from mcengine.studies.own import estimates
from mcengine.studies.own.estimates import LARGEST, Collected, Estimates, Unfit
from mcengine.studies.own.scenario import described
from mcengine.studies.trial import inputs
from mcengine.studies.trial.design import Design
from mcengine.studies.trial.methods.each_trial import EachTrial, MethodRaised, as_estimates
from mckernels.inputs import LANES, Key, Reals

# The batches set what trials.rng gives, so a change to these needs a new kernel version.
_MOST_IN_A_BATCH = 256  # trials
_BATCH_VALUES = 2**19  # so that they stay in the cache


def batch_sizes(function: Callable[..., object], sample_size: int) -> tuple[int, int]:
    """The fewest trials in a call, and the most.

    A call always gets whole batches, however few of their trials are wanted. So the results do not
    depend on how a run is cut up, whatever the method does with them.
    """
    fitting = max(_BATCH_VALUES // sample_size, LANES)
    most = 2 ** int(math.log2(fitting))
    if not isinstance(function, EachTrial):
        size = min(most, _MOST_IN_A_BATCH)
        return size, size
    if function.is_compiled and "rng" not in function.attributes:
        return LANES, most
    return LANES, LANES


def _hide_dropped_arms(trials: Trials, due: Reals, cut_at: Reals) -> None:
    """``cut_at`` is [arm, replication]: the time up to which it has data."""
    hidden = due > cut_at[trials.arm].T[:, :, None]
    np.copyto(trials.endpoints, np.nan, where=hidden[:, None])
    np.copyto(trials.covariates, np.nan, where=hidden[:, :, :1])


@dataclass(frozen=True)
class Caller:
    name: str
    function: Callable[..., object]
    scenario: str  # in words
    sampler: Sampler
    design: Design
    plans: list[Plan]
    times: list[float]  # of the looks

    @functools.cached_property
    def truths(self) -> Reals:
        """The plan's, by hypothesis."""
        return self.design.target.at(self.design.endpoints.means)

    @functools.cached_property
    def units(self) -> Reals:
        return inputs.units(self.design)

    def _check_fits_the_plans(self, given: Estimates) -> None:
        plan = self.plans[0]
        levels = {round(1 - other.alpha, 12) for other in self.plans}
        margins = {hypothesis.margin for hypothesis in plan.hypotheses}
        if given.level not in (Estimates.level, *levels) or given.null not in (0, *margins):
            raise ValueError("no level and no null, since the config's level and margin set those")
        if len(levels) > 1 and estimates.has_interval(given):
            raise ValueError("no lower and upper, which have one level while the config has more")
        shares_alpha = plan.schedule.looks or any(other.adjust != "none" for other in self.plans)
        if given.se is None and given.pvalue is None and shares_alpha:
            raise ValueError("a pvalue or an se, for a plan that shares alpha out")
        has_futility = any(bound is not None for bound in plan.schedule.futility)
        is_two_sided = any(hypothesis.two_sided for hypothesis in plan.hypotheses)
        if given.estimate is None and has_futility and is_two_sided:
            raise ValueError("an estimate, since a two-sided pvalue does not say what is futile")

    def _truths(self, given: Estimates) -> Reals:
        if given.truth is None:
            return self.truths
        try:
            truths = np.broadcast_to(estimates.numbers(given.truth), self.truths.shape)
        except (TypeError, ValueError):
            raise ValueError(
                "one number as its truth, or one for each hypothesis. Give the df by name, as df="
            ) from None
        if not (abs(truths) < LARGEST * self.units).all():
            raise ValueError("a finite truth")
        return truths

    def _call(self, trials: Trials) -> Estimates:
        if isinstance(self.function, EachTrial):
            return self.function.on_trials(trials)
        try:
            returned = self.function(trials)
        except Exception as error:
            raise MethodRaised(error) from error
        return as_estimates(returned)

    def _refusal(
        self, problem: str, replications: range, look: int | None, place: int | None
    ) -> InputError:
        """``place`` is that of the replication at fault, if it is known."""
        which = f"replications {replications[0]} to {replications[-1]}"
        if place is not None:
            replications = replications[place : place + 1]
            which = f"replication {replications[0]}"
        when = f"at look {look} " if look else ""
        return InputError(
            f"method '{self.name}' {problem.rstrip('.')}. That was {when}in {which} of the "
            f"scenario with {self.scenario}. mcengine.samples gives them for {replications}."
        )

    @contextlib.contextmanager
    def _naming(self, replications: range, look: int | None) -> Iterator[None]:
        """Say where the method raised. Any ``ValueError`` of ours is about what it returned."""
        try:
            yield
        except MethodRaised as failure:
            # What Numba adds from there on is about our loop.
            problem, _, _ = f"raised {described(failure.error)}".partition("\n\nDuring:")
            raise self._refusal(problem, replications, look, failure.place) from failure.error
        except ValueError as needed:
            place = needed.place if isinstance(needed, Unfit) else None
            raise self._refusal(f"must return {needed}", replications, look, place) from None

    def _checked(self, collected: Collected) -> Reals:
        """A fit that is degenerate has failed, as a built-in method's would."""
        table = collected.checked()
        estimate, se, df, pvalue, _, _ = table
        failed = np.isnan(df) | (df <= 0) | np.isinf(estimate) | np.isinf(se)
        failed |= (se == 0) & np.isnan(pvalue)  # only Wald's test divides by it
        if len(self.times) == 1:  # without looks, a trial fails as a whole
            failed |= failed.any(axis=0)
        np.copyto(table, np.nan, where=failed)
        too_large = abs(table[:2]) > LARGEST * self.units[:, None]
        estimates.require(f"an estimate and an se below {LARGEST:g} times the data's SD", too_large)
        return table

    def at_look(
        self, key: Key, replications: range, look: int, cut_at: Reals | None = None
    ) -> Reals:
        """[field of ``Findings`` and then the truth, hypothesis, replication], for whole batches.

        Each call gets samples of its own, so what it does to them reaches no other.
        """
        _, most = batch_sizes(self.function, self.sampler.size)
        number = look + 1 if len(self.times) > 1 else None
        time = self.times[look] if look < len(self.times) - 1 else math.inf
        collected = Collected(len(self.truths), len(replications))
        truths = np.empty((1, len(self.truths), len(replications)))
        for first in range(0, len(replications), most):
            part = slice(first, first + most)
            trials = self.sampler.draw(key, replications[part], number, time)
            if cut_at is not None and trials.due is not None:
                _hide_dropped_arms(trials, trials.due, cut_at[:, part])
            with self._naming(trials.replications, number):
                given = self._call(trials)
                collected.add(given, part)
                self._check_fits_the_plans(given)
                truths[..., part] = self._truths(given)[:, None]
            del trials  # so that the next batch gets its memory, which is in the cache
        with self._naming(replications, number):
            return np.concatenate([self._checked(collected), truths])
