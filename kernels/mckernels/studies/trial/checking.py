"""That a trial's arrays fit together, since compiled code does not check its indices."""

from collections.abc import Iterator

import numpy as np

from mckernels.draws import companions, subjects
from mckernels.inputs import ANCOVA, DF_GRID, WITHIN_SUBJECTS, Model, Reals, Trial


def _shapes(model: Model, trial: Trial) -> Iterator[tuple[np.ndarray, tuple[int, ...]]]:
    k, p = model.sizes.shape
    endpoints, covariates = companions.counts(model, trial.companions)
    columns = covariates + p
    fitting = trial.fitting
    rules = trial.rules
    scoring = trial.scoring
    imputed = len(fitting.imputations.methods) if fitting.imputations else 0
    rivals = 0 if fitting.rivals is None else len(fitting.rivals)
    analyses = len(fitting.inferences) + rivals + imputed
    _, tests, looks, hypotheses, _ = rules.boundaries.shape
    yield trial.cuts, (analyses, looks)
    yield fitting.mu, (endpoints, k, columns)
    yield fitting.outcomes, (len(fitting.weights), 5)
    yield fitting.weights, (len(fitting.weights), columns, columns)
    yield fitting.comparisons, (hypotheses, 3)
    yield rules.nulls, (hypotheses, 3)
    yield rules.boundaries[:, 0, 0, 0, 0], (analyses,)
    yield scoring.true_nulls, (analyses, hypotheses, 3)
    yield scoring.intervals, (analyses, tests, hypotheses)
    yield from ((part, (analyses, hypotheses)) for part in scoring[:4])
    if rules.strategies:
        by_state = tests, hypotheses, rules.strategies.levels.shape[-1]
        clauses = len(rules.strategies.success), 3
        yield from zip(rules.strategies, [by_state, by_state, (tests,), clauses], strict=True)
    else:
        yield rules.nulls, (1, 3)
    if fitting.imputations:
        yield from zip(fitting.imputations, [(imputed,)] * 3 + [(k,)], strict=True)
    if trial.interim:
        due = (trial.cuts[0, -1], k, p, columns)
        expected = due, (hypotheses, 2), (k,), (hypotheses, 3), (looks,), (analyses, k, looks)
        yield from zip(trial.interim, expected, strict=True)
    if trial.integration:
        stop = fitting.outcomes[0, 2]
        integrated = (k, stop, stop), (k,), (analyses, k, stop), (analyses, tests, k - 1)
        yield from zip(trial.integration, integrated, strict=True)
        yield fitting.comparisons, (k - 1, 3)


def _places(trial: Trial) -> Iterator[tuple[np.ndarray, int]]:
    """Each array of indices, with the length of what they index."""
    fitting = trial.fitting
    rules = trial.rules
    endpoints, k, columns = fitting.mu.shape
    hypotheses = len(rules.nulls)
    rows = len(rules.criticals) // DF_GRID
    yield trial.cuts, trial.cuts[0, -1] + 1 if trial.interim else 1
    yield fitting.outcomes[:, 0], endpoints
    yield fitting.outcomes[:, 1:3] - fitting.first, columns + 1 - fitting.first
    yield fitting.comparisons[:, 0], hypotheses
    yield fitting.comparisons[:, 1:], k
    yield rules.boundaries, rows
    yield trial.scoring.intervals, rows
    if rules.strategies:
        levels, successors, _, success = rules.strategies
        yield levels + 1, rules.boundaries.shape[-1] + 1
        yield successors, levels.shape[-1]
        yield success[:, :2], hypotheses + len(success)
    if trial.interim:
        yield trial.interim.arms, k
        yield trial.interim.firsts + 1, hypotheses + 1
        yield trial.interim.futility + 1, rows + 1


def _are_within(places: np.ndarray, length: int) -> bool:
    return not places.size or bool(0 <= places.min() <= places.max() <= length - 1)


def check_given(statistics: Reals, trial: Trial) -> None:
    """For the statistics of one analysis, which take the place of a model."""
    analyses, tests, looks, hypotheses, _ = trial.rules.boundaries.shape
    if (
        analyses != 1
        or statistics.shape[:-1] not in [(count, looks, hypotheses, 3) for count in (1, tests)]
        or not all(_are_within(*pair) for pair in _places(trial))
    ):
        raise ValueError("the statistics do not fit the trial")


def check(model: Model, trial: Trial) -> None:
    subjects.check(model)
    fitting = trial.fitting
    if (
        any(array.shape != shape for array, shape in _shapes(model, trial))
        or not all(_are_within(*pair) for pair in _places(trial))
        or (trial.interim and (np.diff(trial.interim.due) > 0).any())
    ):
        raise ValueError("the trial's arrays do not fit the model")
    rivals = set() if fitting.rivals is None else set(fitting.rivals.tolist())
    if trial.interim and (rivals - {ANCOVA} or fitting.imputations or trial.integration):
        raise ValueError("looks are for mmrm and ancova, whose rejections are counted")
    has_covariates = fitting.mu.shape[2] > len(model.shared)
    if has_covariates and (WITHIN_SUBJECTS in rivals or fitting.imputations):
        raise ValueError("covariates are for mmrm, ancova and locf")
