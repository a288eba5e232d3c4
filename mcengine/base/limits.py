"""The largest input that is accepted. docs/limits.md lists these for users."""

from mcengine.base.errors import SettingError

GROUPS = 64
VISITS = 100
VISITS_FOR_ML = 30
LOOKS = 20  # before the final analysis
STEPPED_DOWN = 8  # hypotheses for dunnett-stepdown, which has a law for each set of them
HYPOTHESES = 32  # that have names of their own
REJECTED_SETS = 2**16  # that a graph can reach, each of which has a row in its table
SUCCESS_CHARACTERS = 10_000
ENDPOINTS = 16
COVARIATES = 20  # in a simulated trial
PRODUCTS_KEPT = 4_000_000  # of one trial, by look, endpoint, arm and pattern; each takes 128 bytes
SUBJECTS = 1_000_000  # in a simulated group
VALUES = 2_000_000  # in one fully simulated replication
VALUES_UNDER_RANDOM_DROPOUT = 200_000
COMPARISONS = 2016  # all pairs of 64 groups
CONDITION_NUMBER = 1e8  # of a covariance matrix; beyond it, sums of squares lose their digits
CONDITION_NUMBER_IN_SINGLE = 500
CONDITION_NUMBER_FOR_ML = 1e12  # of the covariance matrix fitted to data
SMALLEST_DF = 0.1
NANOSECONDS_FOR_ONE_NUMBER = 2e10  # of a distribution; it then stops short of its tolerance

REPLICATIONS = 10**12
SAMPLED_VALUES = 250_000_000  # in one call of samples; each takes 8 bytes
LISTED_CELLS = 100_000_000  # in a table of replications
SCENARIOS = 100_000
OPTION_VALUES = 200
CONFIG_BYTES = 1_000_000
CONFIG_VALUES = 1_000_000  # once aliases are expanded
CONFIG_DEPTH = 12

DATA_BYTES = 200_000_000
DATA_VALUES = 20_000_000  # cells of a text file, and subjects times visits
DATA_DEPTH = 12  # of the brackets in a JSON file
INTERVALS = 100_000

VISITS_FOR_MMRM = 40
MMRM_COLUMNS = 500  # of fixed effects
MMRM_VISITS_BY_COLUMNS = 5000
MMRM_PARAMETERS = 2500  # of all the covariances together
MMRM_CELLS = 100_000_000  # subjects × visits × columns, and parameters × columns²
MMRM_CONDITION_NUMBER = 1e14  # of the fitted correlation matrix, for us
MMRM_CONDITION_NUMBER_IF_STRUCTURED = 1e10  # a ρ any nearer to 1 has too few digits left
CELLS_OF_TERMS = 3000  # in type III tests
SANDWICH_PRODUCTS = 2e11  # for the df of a joint test, which then take some seconds
SUBJECTS_FOR_JACKKNIFE = 10_000  # each costs a fit
DELTA = 1e6  # times the range of the values, whose digits a larger one would swamp


class OverLimit(SettingError):
    """The input is right, but too large."""


def check(key: str, amount: float, limit: float, what: str, remedy: str = "") -> None:
    if amount > limit:
        shown = f"{amount:,.0f}" if amount < 1e18 else f"{amount:.3g}"
        raise OverLimit(key, f"{shown} {what} are over the limit of {limit:,.0f}. {remedy}".strip())
