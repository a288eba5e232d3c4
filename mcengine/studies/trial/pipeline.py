"""From a range of replications to a tally, by the built-in analyses and by the user's own."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcengine.studies.common import sharing
from mcengine.studies.common.contract import Arrays
from mcengine.studies.common.sharing import Result
from mcengine.studies.trial import outcomes
from mcengine.studies.trial.outcomes import Outcomes, counted
from mcengine.studies.trial.results import paired
from mcengine.studies.trial.results.measures import Measures
from mcengine.studies.trial.results.paired import Paired
from mckernels.inputs import LANES, Draws, Model, Reals, Trial

if TYPE_CHECKING:
    from mcengine.studies.trial.methods.following import OwnMethod

_MOST_IN_A_PIECE = 2**14  # replications
_NUMBERS_IN_A_PIECE = 2**21
_NUMBERS_IN_AN_OUTCOME = 10  # about, for one hypothesis, test and look


@dataclass(frozen=True)
class Pipeline:
    """The analyses are the built-in ones, and then the user's."""

    model: Model
    trial: Trial | None  # of the built-in ones, if there are any
    own_methods: list[OwnMethod]
    units: Reals  # the kernel's, by hypothesis
    reference: int | None  # the analysis that the others are paired with

    @property
    def block(self) -> int:
        return max((method.block for method in self.own_methods), default=LANES)

    @property
    def _built_in(self) -> int:
        return len(self.trial.cuts) if self.trial else 0

    def in_pieces(self, work: Callable[[Draws], Result], draws: Draws) -> Iterator[Result]:
        """There is one for each thread, or more where the outcomes would take much memory."""
        trials = [self.trial, *(method.trial for method in self.own_methods)]
        count = sum(trial.rules.boundaries[..., 0].size for trial in trials if trial)
        most = min(_NUMBERS_IN_A_PIECE // (_NUMBERS_IN_AN_OUTCOME * count), _MOST_IN_A_PIECE)
        starts = draws.blocks(self.block)[:: self.block]
        blocks_in_each = min(math.ceil(len(starts) / draws.threads), most // self.block) or 1
        edges = [draws.start, *starts[blocks_in_each::blocks_in_each], draws.stop]
        pieces = [Draws(draws.key, start, stop) for start, stop in itertools.pairwise(edges)]
        return sharing.in_threads(work, pieces, draws.threads)

    def _of_built_in(self, piece: Draws, with_outcomes: bool) -> tuple[Arrays, list[Outcomes]]:
        from mckernels.studies import trial as kernel

        trial = self.trial
        if trial is None:
            return {}, []
        by_analysis = []
        if with_outcomes:
            tally, record = kernel.simulate_and_record(self.model, trial, piece)
            by_analysis = [
                outcomes.recorded(record, analysis, truths, self.units, bool(trial.interim))
                for analysis, truths in enumerate(trial.scoring.truths)
            ]
        else:
            tally = kernel.simulate(self.model, trial, piece)
        return {"counts": tally.counts, "sums": tally.sums}, by_analysis

    def outcomes(self, piece: Draws) -> list[Outcomes]:
        _, by_analysis = self._of_built_in(piece, with_outcomes=True)
        return by_analysis + [method.outcomes(piece) for method in self.own_methods]

    def _tally_of(self, piece: Draws) -> Arrays:
        tally, by_analysis = self._of_built_in(piece, with_outcomes=self.reference is not None)
        for method in self.own_methods:
            arrays, of_method = method.tally(piece)
            tally |= arrays
            by_analysis.append(of_method)
        if self.reference is not None:
            tally |= paired.tally(by_analysis, self.reference, self.units, counted(piece))
        return tally

    def tally(self, draws: Draws) -> Arrays:
        if not self.own_methods and self.reference is None:  # the kernel has threads of its own
            return self._tally_of(draws)
        return sharing.added_up(self.in_pieces(self._tally_of, draws))

    def measures(self, tally: Arrays, replications: int, at: tuple[int, int]) -> Measures:
        """``at`` is the analysis and the test."""
        analysis, test = at
        if self.trial and analysis < self._built_in:
            return Measures(self.trial, tally, replications, at)
        return self.own_methods[analysis - self._built_in].measures(tally, replications, test)

    def paired(self, tally: Arrays, replications: int, at: tuple[int, int]) -> Paired | None:
        if self.reference in (None, at[0]):
            return None
        return Paired(tally, replications, at, len(self.units))
