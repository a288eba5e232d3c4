"""Setting the data's groups and visits against a plan's arms and visits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcengine.analysis import baselines
from mcengine.analysis.fixed_effects import Baseline, baseline_of
from mcengine.analysis.planned.statement import Statement
from mcengine.analysis.request import group_position
from mcengine.base.errors import InputError, SettingError, nearest
from mcengine.base.words import listed_numbers
from mcengine.plans.hypotheses import TARGETS
from mcengine.reading import changes, chronology, schedule
from mcengine.reading.dataset import Dataset
from mcengine.reading.sheet import Name, as_text, folded, some
from mckernels.inputs import Integers, Reals


class Matched(NamedTuple):
    """One endpoint's data, with the arms in the plan's order."""

    data: Dataset
    baseline: Name  # as it would be asked for
    start: Baseline

    @property
    def outcomes(self) -> list[str]:
        """The visits after any baseline."""
        return self.data.visits.names[self.start.first_visit :]

    @property
    def values_seen(self) -> Integers:
        """[arm]"""
        by_subject = np.count_nonzero(~np.isnan(self.data.values), axis=1)
        return np.bincount(self.data.group_of, by_subject).astype(np.int64)


def _misfit(data: Dataset, statement: Statement, planned: str, seen: str, fix: str) -> InputError:
    return InputError(
        f"{data.name}: {statement.source} has {planned}, but the data have {seen}. {fix}"
    )


def _arm_order(
    data: Dataset, statement: Statement, control: Name, arms: list[str] | None
) -> list[int]:
    """The positions of the data's groups, the control first."""
    groups = data.groups.names
    scenario = statement.scenario
    seen = f"the groups {some(groups)}"
    fix = "Correct the plan or the labels. --where can leave a group out."
    if len(groups) == 1:
        seen = f"one group, '{groups[0]}'"
        fix = "Name the column of the arms with --group."
    if arms:
        order = [place for place in map(data.groups.position, arms) if place is not None]
        if not len(set(order)) == len(arms) == len(groups):
            raise _misfit(data, statement, f"the arms {some(arms)}", seen, fix)
        if control is not None and group_position(data, "control", control) != order[0]:
            problem = f"the control is '{arms[0]}', the first of the plan's arms. Leave this out."
            raise SettingError("control", problem)
        return order
    if len(groups) == 1 or (scenario and scenario.shape.k != len(groups)):
        planned = f"{scenario.shape.k} arms" if scenario else "arms to compare"
        raise _misfit(data, statement, planned, seen, fix)
    if control is None:
        named = ", or list the arms in the config" if scenario else ""
        problem = f"a plan compares each arm with the control. Name it with --control{named}."
        raise SettingError("control", f"{problem} {nearest('', groups)}")
    place = group_position(data, "control", control)
    order = sorted(range(len(groups)), key=lambda group: group != place)
    options = statement.options
    tells_arms_apart = options.hypotheses or options.success or options.adjust == ["sequence"]
    are_numbers = [groups[group] for group in order] == [str(arm + 1) for arm in range(len(order))]
    if scenario and tells_arms_apart and len(groups) > 2 and not are_numbers:
        fix = "Say which is which, by listing the arms in the config."
        raise _misfit(data, statement, "arms that it knows by their numbers", seen, fix)
    return order


def _with_arms_in_order(data: Dataset, order: list[int]) -> Dataset:
    arm_of = np.argsort(order)
    return replace(
        data,
        groups=data.groups.subset(order),
        group_of=arm_of[data.group_of],
        absent=data.absent._replace(group_of=arm_of[data.absent.group_of]),
    )


def _planned_times(statement: Statement) -> list[float] | None:
    """A slope rests on them also where the config leaves them to the default."""
    scenario = statement.scenario
    if scenario and any(tested.target == "slope" for tested in scenario.design.hypotheses):
        return list(scenario.shape.times)
    return scenario.parameters.times if scenario else None


def _baseline(data: Dataset, statement: Statement) -> str:
    """The name of its visit or column, where nobody has named it."""
    if not statement.first:
        return "none"
    if data.baseline:
        return data.baseline.name
    visits = data.visits.names
    latest = 1.0  # visits that are merely counted may begin with the baseline as 1
    if chronology.stated_times(visits):
        latest = max((_planned_times(statement) or [0])[0], 0)
    numbers = chronology.times(visits)
    is_later = numbers and numbers[0] > latest and not changes.is_a_start(visits[0])
    if is_later or data.change_kind:
        kind = "changes at " if data.change_kind else ""
        raise _misfit(
            data,
            statement,
            "a baseline",
            f"none, only {kind}the visits {some(visits)}",
            "Name its column or its visit with --baseline, or give --baseline none.",
        )
    if not changes.is_a_start(visits[0]):
        data.notes.append(f"The first visit, '{visits[0]}', is taken as the baseline.")
    return visits[0]


def of_endpoints(
    datasets: Mapping[str, Dataset], statement: Statement, control: Name, asked_baseline: Name
) -> dict[str, Matched]:
    matched = {}
    arms = statement.arms
    for name, data in datasets.items():
        data = _with_arms_in_order(data, _arm_order(data, statement, control, arms))
        arms = arms or data.groups.names
        if data.change_kind:
            data.notes.append(f"{baselines.ARE_CHANGES}, and are taken so.")
        baseline = _baseline(data, statement) if asked_baseline is None else asked_baseline
        named = replace(data, endpoint=name or data.endpoint)
        matched[name] = Matched(named, baseline, baseline_of(data, baseline))
    return matched


def times(matched: Matched, statement: Statement, asked: object) -> Reals:
    """Of any baseline and the later visits, for a plan with no config. Only a slope needs them."""
    data, _, start = matched
    first = statement.first
    if statement.options.target != "slope":
        return np.arange(first + len(matched.outcomes), dtype=float)
    listed = schedule.listed(asked)
    stated = chronology.times(data.visits.names) if data.times is None else data.times.tolist()
    origin = 0.0
    if listed is None and stated:
        listed = np.array(stated[start.first_visit :])
        origin = stated[start.first_visit - 1] if start.first_visit else origin
    later = schedule.checked(listed, matched.outcomes, "List them with --time, or give --design.")
    if first and not origin < later.min():
        raise SettingError(
            "time", "a slope needs the baseline's time to be the earliest. Check it."
        )
    every = np.append([origin] * first, later)
    data.notes.append(f"The slope is over the times {listed_numbers(every)}.")
    return every


def _target(given: Any, outcomes: list[str], first: int) -> object:
    """A flag's target as a config has it. A visit may be given by its name."""
    if np.ndim(given):
        return np.array(given, object).tolist()
    text = as_text(given)
    names = list(map(folded, outcomes))
    if folded(text) in TARGETS or (text.isdecimal() and text not in names):
        return text
    if folded(text) not in names:
        if "," in text:
            return text.split(",")
        choices = nearest(text, [*TARGETS, *outcomes])
        raise SettingError("target", f"there is no visit '{text}' after the baseline. {choices}")
    number = first + names.index(folded(text)) + 1
    if text.isdecimal() and int(text) != number and first < int(text) <= first + len(names):
        weights = ",".join(str(int(name == folded(text))) for name in names)
        raise SettingError(
            "target",
            f"this may be the visit called {text}, or '{outcomes[int(text) - first - 1]}', which "
            f"is number {text} in the plan. Give a weight for each visit, such as {weights}.",
        )
    return number


def with_flags(
    statement: Statement, baseline: Name, target: object, outcomes: list[str]
) -> Statement:
    """The plan, once the flags that depend on the data's visits are put in.

    A baseline that is added or left out may leave the config's outcomes as they are. The plan then
    changes only if its looks or its method depend on the baseline.
    """
    wanted = "none" if folded(baseline) == "none" else "first"
    scenario = statement.scenario
    has_its_outcomes = scenario and len(outcomes) == scenario.shape.p - statement.first
    depends = statement.options.method == ["within"] or (scenario and scenario.looks)
    if wanted != statement.options.baseline and (depends or not has_its_outcomes):
        statement = statement.changed(baseline=wanted)
    if target is None:
        return statement
    return statement.changed(target=_target(target, outcomes, statement.first))


def check_target_is_seen(matched: Matched, weights: Reals, compared: np.ndarray) -> None:
    """``weights`` are of the visits after any baseline, and some arms are ``compared``."""
    data, _, start = matched
    wait = "Wait for those data, or give another --target."
    if len(weights) > len(matched.outcomes):
        raise InputError(f"{data.name}: the target needs visits that nobody has had yet. {wait}")
    for visit in start.first_visit + np.flatnonzero(weights):
        is_empty = compared & (np.bincount(data.group_of, ~np.isnan(data.values[:, visit])) == 0)
        if is_empty.any():
            raise InputError(
                f"{data.name}: the plan compares the arms at '{data.visits.names[visit]}', but "
                f"nobody in '{data.groups.names[is_empty.argmax()]}' has a value there. {wait}"
            )


def check_visits(matched: Matched, statement: Statement, fewest: int, by_position: bool) -> None:
    """The data may end after the ``fewest`` outcomes, as the later visits need not be due yet.

    ``by_position`` says that the user has listed the visits, whatever times their names hold.
    """
    if not statement.scenario:
        return
    data, _, start = matched
    outcomes = matched.outcomes
    count = statement.scenario.shape.p - statement.first
    planned = f"{count} visit(s)"
    if statement.first:
        planned = f"a baseline and {planned} after it"
    seen = f"the visits {some(outcomes)}"
    if start.name:
        seen = f"the baseline '{start.name}', and then {some(outcomes) or 'nothing'}"
    planned_times = (_planned_times(statement) or [])[statement.first :]
    if planned_times:
        planned += f", at times {listed_numbers(planned_times)}"
    if not fewest <= len(outcomes) <= count:
        fix = "List the plan's visits with --visits."
        if len(outcomes) < count:
            fix = "An analysis needs data at the plan's visits. --baseline names another baseline."
        raise _misfit(data, statement, planned, seen, fix)

    stated = chronology.stated_times(outcomes)
    if data.times is not None:
        stated = data.times[start.first_visit :].tolist()
    if by_position or stated is None or not planned_times:
        return
    if not np.allclose(stated, planned_times[: len(outcomes)], rtol=1e-6, atol=0):
        fix = "If these are the plan's visits all the same, list them with --visits."
        raise _misfit(data, statement, planned, seen, fix)
