"""Running a user's function block by block, checking what it returns, and summing that up."""

import ast
import functools
import traceback
from collections.abc import Callable, Hashable, Iterator, Mapping
from types import ModuleType
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from mcengine.base.errors import InputError
from mcengine.estimators import moments, performance
from mcengine.estimators.performance import Measured, Powers
from mcengine.studies.common import sharing
from mcengine.studies.common.contract import Arrays, Label, Row, Scenario
from mcengine.studies.common.settings import Settings, as_label
from mcengine.studies.own import borrowing, digests, estimates, neighbours
from mcengine.studies.own.estimates import LARGEST, Estimates
from mckernels.inputs import Draws, Key, Reals

_POWERS = {"proportion": 1, "mean": 2, "mean square": 4, "rms": 4, "sd": 4}  # the sums needed
_SUMMARIES: dict[str, Callable[[Powers], Measured]] = {
    "mean": performance.mean,
    "mean square": performance.mean_square,
    "rms": lambda values: performance.root_mean(values.squared()),
    "sd": performance.standard_deviation,
}
_SMALLEST_POWER = 1e-300  # below it, the powers that were summed had lost their digits
_LEVEL = "level "  # begins the name of a tally's array that is no measure's
_REPEATS = (
    "takes the same samples from mcengine again and again, so its errors would be too small. To "
    "try a method on a trial's samples, give it to run as methods=. Otherwise take them by numbers "
    "from rng, as samples(config, range(first, first + size)) for first = rng.integers(2**60). "
    "Take a sample that is meant to stay the same outside simulate."
)


class Definition(NamedTuple):
    name: str
    simulate: Callable[..., Mapping[Any, object]]
    block: int
    kinds: dict[str, str]  # of each measure in the table
    estimands: frozenset[str]  # the measures that are returned as ``Estimates``


def described(error: Exception) -> str:
    """At the last place in the user's own code, and not within a library that it called."""
    place = ""
    for frame in traceback.extract_tb(error.__traceback__):
        if digests.is_own_file(frame.filename):
            place = f" at {frame.filename}:{frame.lineno}"
    return f"{type(error).__name__}{place}: {error}"


def _levels_of(returned: Any) -> Iterator[str]:
    """Names in a tally, which keep the level of each measure of ``Estimates`` for the plots."""
    for key, given in returned.items():
        if isinstance(given, Estimates):
            name = key[1] if isinstance(key, tuple) else key
            yield f"{_LEVEL}{(name, float(given.level))!r}"


class OwnScenario(Scenario):
    def __init__(self, study: Definition, parameters: Settings, options: Settings) -> None:
        self.study = study
        self.block = study.block
        self.values = parameters.model_dump(by_alias=True)

    def labels(self) -> dict[str, Label]:
        return {
            name: as_label(value) if isinstance(value, list) else value
            for name, value in self.values.items()
        }

    def _refuse(self, problem: str) -> InputError:
        return InputError(f"study '{self.study.name}' with {self.values}: simulate {problem}")

    def modules_to_send(self) -> list[ModuleType]:
        return neighbours.imported(self.study.simulate)

    def modules_imported_late(self) -> list[ModuleType]:
        return neighbours.imported_late(self.study.simulate)

    def _quantities(self, measure: Hashable, given: ArrayLike | Estimates) -> dict[str, Reals]:
        if measure in self.study.estimands:
            try:
                if not isinstance(given, Estimates):
                    raise ValueError("a mcengine.Estimates")
                by_measure = estimates.quantities(given, self.block)
            except ValueError as needed:
                raise self._refuse(f"must return {needed} for '{measure}'.") from None
            return {f"{measure}_{name}": values for name, values in by_measure.items()}
        if measure not in self.study.kinds:
            raise self._refuse(f"returned '{measure}', which is not among the measures.")
        try:
            return {measure: estimates.numbers(cast(ArrayLike, given)).reshape(self.block)}
        except (TypeError, ValueError):
            raise self._refuse(f"must return {self.block} numbers for '{measure}'.") from None

    def _checked(self, returned: object) -> Iterator[tuple[str, str, Reals]]:
        if not isinstance(returned, Mapping) or not returned:
            raise self._refuse("must return a dict with an array for each measure.")
        for key, given in returned.items():
            method, name = key if isinstance(key, tuple) and len(key) == 2 else ("", key)
            for measure, values in self._quantities(name, given).items():
                kept = values[~np.isnan(values)]
                if self.study.kinds[measure] == "proportion" and not np.isin(kept, (0, 1)).all():
                    raise self._refuse(f"must return True or False for the proportion '{measure}'.")
                if np.isinf(kept).any():
                    raise self._refuse(f"returned an infinite '{measure}'. NaN marks a failure.")
                if (abs(kept) > LARGEST).any():
                    raise self._refuse(f"returned a '{measure}' beyond {LARGEST:g}. Rescale it.")
                yield str(method), measure, values

    def _call(self, key: Key, block: int) -> object:
        rng = np.random.Generator(np.random.SFC64([*key.tolist(), block]))
        try:
            return self.study.simulate(rng, self.block, **self.values)
        except Exception as error:
            raise self._refuse(f"raised {described(error)}") from error

    def _simulate_block(self, draws: Draws, block: int) -> Arrays:
        """Each measure's sums of powers 0, 1, 2 and so on, over the replications that succeeded."""
        simulate = functools.partial(self._call, draws.key)
        requests: list[borrowing.Request] = []
        with borrowing.listening(requests.append):
            returned = simulate(block)
        if requests and borrowing.would_repeat(simulate, block, self.block, requests):
            raise self._refuse(_REPEATS)
        first = block * self.block
        tally = {}
        for method, measure, values in self._checked(returned):
            kept = values[~np.isnan(values)]  # of the whole block, however much of it is wanted
            centre = float(np.median(kept)) if len(kept) else 0.0
            values = values[max(draws.start - first, 0) : draws.stop - first]
            highest = _POWERS[self.study.kinds[measure]]
            sums = moments.power_sums(values[~np.isnan(values)], centre, highest)
            tally[repr((method, measure))] = np.array(sums)
        wanted = min(draws.stop, first + self.block) - max(draws.start, first)
        return tally | {name: np.array([wanted]) for name in _levels_of(returned)}

    def simulate(self, draws: Draws) -> Arrays:
        blocks = [first // self.block for first in draws.blocks(self.block)[:: self.block]]
        work = functools.partial(self._simulate_block, draws)
        return sharing.added_up(sharing.in_threads(work, blocks, draws.threads))

    def _summary(self, measure: str, powers: Powers, among: int) -> Measured:
        """Only a proportion can be ``among`` more replications than were summed."""
        kind = self.study.kinds[measure]
        if kind == "proportion":
            return moments.proportion(int(powers.means[0] * powers.size), among)
        square = powers.means[1]
        spread = square - powers.means[0] ** 2 or square
        if any(powers.means) and abs(spread) ** (len(powers.means) // 2) < _SMALLEST_POWER:
            raise self._refuse(f"returned values of '{measure}' too small to sum. Rescale them.")
        return _SUMMARIES[kind](powers)

    def nominal(self, tally: Arrays) -> set[tuple[str, float]]:
        pairs = set()
        for name in tally:
            if name.startswith(_LEVEL):
                estimand, level = ast.literal_eval(name.removeprefix(_LEVEL))
                pairs |= {
                    (f"{estimand}_coverage", level),
                    (f"{estimand}_power", round(1 - level, 15)),
                }
        return pairs

    def summarise(self, tally: Arrays, replications: int) -> list[Row]:
        rows: list[Row] = []
        reported: set[tuple[str, str]] = set()
        estimand_of = {
            f"{name}_{suffix}": name
            for name in self.study.estimands
            for suffix in estimates.MEASURES
        }
        for name, sums in tally.items():
            if name.startswith(_LEVEL):
                continue
            method, measure = ast.literal_eval(name)
            powers = moments.wide_powers(sums.reshape(-1, moments.WIDE_LIMBS))
            size = powers.size
            # A replication that failed finds nothing.
            is_power = measure in estimand_of and measure.endswith("_power")
            among = replications if is_power else size
            rows.append(Row((), method, measure, *self._summary(measure, powers, among), among))
            failed = f"{estimand_of.get(measure, measure)}_failed"
            if size < replications and (method, failed) not in reported:
                reported.add((method, failed))
                share = moments.proportion(replications - size, replications)
                rows.append(Row((), method, failed, *share, replications))
        return rows
