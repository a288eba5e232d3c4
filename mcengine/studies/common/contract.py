"""What the engine needs from a study."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple

from mcengine.estimators.moments import proportion
from mcengine.studies.common.settings import Settings
from mckernels.inputs import LANES, Draws, Integers

Arrays = dict[str, Integers]  # a tally: two of them merge by addition
Values = dict[str, Any]  # a scenario's parameters as written, before they are checked
Label = str | float | int | bool | None
Methods = Mapping[str, Callable[..., object]]  # a user's own, by name
HYPOTHESIS = "hypothesis"  # a key of a trial's rows, if its hypotheses have names
LOOK = "look"  # the key of the rows that are about one look, and not the whole trial


class Row(NamedTuple):
    keys: tuple[Label, ...]
    method: str
    measure: str
    estimate: float
    mcse: float
    replications: int


Key = tuple[Label, ...]  # a row's keys and method


class Rate(NamedTuple):
    """A share of all the replications. One that cannot be analysed finds nothing."""

    estimate: float
    mcse: float
    replications: int
    estimator: str = "naive"


class Scenario(ABC):
    """One setting of a study's parameters. Making one checks them, and is quick."""

    block = LANES  # tasks are cut at multiples of this
    settled: tuple[tuple[str, str], ...] = ()  # (method, measure)s that replications do not improve
    further_keys: tuple[str, ...] = ()  # of its rows, after the study's own

    @abstractmethod
    def labels(self) -> dict[str, Label]:
        """The parameters as the results table shows them."""

    def idle_keys(self) -> dict[str, str]:
        """The parameters and options that have no effect here, each with what would give it one."""
        return {}

    def check_as_stated(self) -> None:  # noqa: B027
        """Refuse what a config may not say, though a search may pass through it."""

    def nanoseconds(self) -> float | None:
        """A rough time for one replication, if one is known."""
        return None

    def modules_to_send(self) -> list[ModuleType]:
        """The user's own modules, which a cluster's workers may lack."""
        return []

    def modules_imported_late(self) -> list[ModuleType]:
        """Those of them that an import statement will ask a worker for."""
        return []

    def prepare(self) -> None:  # noqa: B027
        """Slower work, such as critical values, done once before the two methods below."""

    @abstractmethod
    def simulate(self, draws: Draws) -> Arrays: ...

    @abstractmethod
    def summarise(self, tally: Arrays, replications: int) -> list[Row]: ...

    def nominal(self, tally: Arrays) -> set[tuple[str, float]]:
        """Measures, each with what a right method would give, where no column says that."""
        return set()

    def join_search(self) -> None:  # noqa: B027
        """Called before ``prepare`` if the scenario serves a search, and may take short cuts."""

    def rates(self, tally: Arrays, replications: int, measure: str) -> dict[Key, Rate]:
        """The measure in each row that has it, for a search."""
        rates = {}
        for row in self.summarise(tally, replications):
            if row.measure == measure:
                count = round(row.estimate * row.replications) if row.replications else 0
                rates[*row.keys, row.method] = Rate(*proportion(count, replications), replications)
        return rates

    def rates_by_formula(self, measure: str) -> dict[Key, float]:
        """Rough ``rates`` for a search to start from, in the rows that have a formula.

        It is called without ``prepare``.
        """
        return {}


class Planning(NamedTuple):
    """What a search for the sample size needs."""

    measures: Mapping[str, str]  # each power, and the measure that is its test's size
    resized: Callable[[Values, int], Values]  # a scenario's values, at another size
    # The measure that the options ask for, if any. Otherwise it is the first.
    asked_for: Callable[[Any], str | None] = lambda options: None


Digests = dict[str, str]  # by the way each was made


class OwnCode(NamedTuple):
    """How a user's study, or a user's methods, are recognised in a results file."""

    fingerprint: str  # of a study's source and its declaration; empty for methods
    digests: Callable[[], Digests]  # of all that the code can reach, as that is now
    methods: tuple[str, ...] = ()  # their names


@dataclass(frozen=True)
class StudyKind:
    name: str
    parameters: type[Settings]
    options: type[Settings]
    scenario: Callable[[Any, Any], Scenario]
    # Raise it with any change to the tallies that a config gives: two versions must not be mixed.
    kernel_version: int = 1
    keys: tuple[str, ...] = ()  # the columns that tell a scenario's rows apart
    measures: Mapping[str, str] = field(default_factory=dict)  # with their titles
    columns: tuple[str, ...] = ()  # the labels shown even where the config does not set them
    depths: Mapping[str, int] = field(default_factory=dict)  # lists in one value of a parameter
    lists_of_names: tuple[str, ...] = ()  # for any other parameter, words are alternatives
    numbers_or_matrices: tuple[str, ...] = ()  # for these, a plain list gives alternatives
    not_in_draws: tuple[str, ...] = ()  # parameters that change only how a sample is analysed
    check_grid: Callable[[Values, Mapping[str, Label]], None] | None = None  # with a cell's labels
    planning: Planning | None = None
    own_code: OwnCode | None = None  # which the kernel version does not cover
    # The same study with those of a user's methods that its options choose, if it takes any.
    with_methods: Callable[[Methods, Any], "StudyKind"] | None = None
