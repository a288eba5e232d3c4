"""The means at which a trial's null hypotheses hold, and the way from there, for the searches."""

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.studies.common import means
from mcengine.studies.common.means import EffectPath
from mcengine.studies.trial.design import Design
from mcengine.studies.trial.estimands import Estimand
from mckernels.inputs import Reals

_BLIND = 1e-6  # of its largest weight: a target that sees less of a course is blind to it


def _without_effect(by_endpoint: Reals) -> Reals:
    return np.array([means.without_effect(mu) for mu in by_endpoint])


def _ways_to_move(estimand: Estimand, shape: tuple[int, ...], course: Reals) -> Reals:
    """[hypothesis, endpoint, arm, visit]: means that raise its estimand by 1.

    They grow over the visits as ``course`` does, if the estimand sees that. The control's stay.
    """
    moves = np.zeros((len(estimand.weights), *shape))
    for move, weights, (endpoint, arm, other) in zip(
        moves, estimand.weights, estimand.places, strict=True
    ):
        is_blind = abs(weights @ course) < _BLIND * abs(weights).max()
        profile = weights if is_blind else course
        move[endpoint, arm] = profile / (weights @ profile)
        if other:
            move[endpoint, other] = -move[endpoint, arm] / 2
            move[endpoint, arm] /= 2
    return moves


def on_the_margins(design: Design, estimand: Estimand, course: Reals, leading: int) -> Reals:
    """Means at which the estimands are on their margins; for equivalence, the nearer ones.

    Where that cannot hold of them all, ``leading`` comes first, and the others in their order.
    """
    stated = design.endpoints.means
    without_effect = _without_effect(stated)
    margins = [
        -hypothesis.margin if hypothesis.equivalence and truth < 0 else hypothesis.margin
        for hypothesis, truth in zip(design.hypotheses, estimand.at(stated), strict=True)
    ]
    wanted = np.subtract(margins, estimand.offsets)
    if not wanted.any():
        return without_effect
    moves = _ways_to_move(estimand, stated.shape, course)
    responses = np.transpose([estimand.weighted(move) for move in moves])
    chosen = [leading]
    for index in range(len(moves)):
        tried = [*chosen, index]
        if np.linalg.matrix_rank(responses[np.ix_(tried, tried)], _BLIND) == len(tried):
            chosen = tried
    amounts = np.linalg.solve(responses[np.ix_(chosen, chosen)], wanted[chosen])
    return without_effect + np.tensordot(amounts, moves[chosen], 1)


def path_of_all(design: Design, first: EffectPath, weights: Reals) -> EffectPath:
    """From the first endpoint's path, whose effect has these weights. The others keep in step."""
    stated = design.endpoints.means
    base = _without_effect(stated)
    differences = stated - base
    effect = abs(differences[0] @ weights).max() * first.direction
    if len(stated) > 1 and not effect:
        raise SettingError(
            "endpoints",
            "the effects are scaled along with the first endpoint's, which is 0. Give it one.",
        )
    slopes = np.concatenate([first.slopes[None], differences[1:] / (effect or 1)])
    return first._replace(base=base, slopes=slopes)


def started_there(path: EffectPath, design: Design) -> EffectPath:
    """The path, begun where the last of the estimands that move with it is on the margin."""
    target = design.target
    sides = {(hypothesis.margin, hypothesis.alternative) for hypothesis in design.hypotheses}
    if len(sides) > 1 and any(margin for margin, _ in sides):
        raise SettingError(
            "hypotheses",
            "these differ in their margins or alternatives, so no one effect is the nearest to "
            "them. Give several effects in the grid, and use 'run'.",
        )
    rates = target.weighted(path.slopes)
    lead = abs(rates).argmax()
    hypothesis = design.hypotheses[lead]
    unseen = means.UNSEEN * abs(target.weights).max()
    if abs(rates[lead]) < unseen:
        raise SettingError(
            "target", "these weights do not see the effect. Change them, or give another mu."
        )
    if hypothesis.equivalence:  # the power grows as the effect shrinks
        reach = hypothesis.margin / abs(rates[abs(rates) >= unseen]).min()
        return path._replace(start=reach * path.direction, direction=-path.direction, reach=reach)
    towards = hypothesis.side or target.at(design.endpoints.means)[lead] - hypothesis.margin
    direction = int(np.sign(towards * rates[lead])) or 1
    starts = hypothesis.margin / rates[rates * np.sign(rates[lead]) >= unseen]
    return path._replace(start=starts[(starts * direction).argmin()], direction=direction)


def distance_along(path: EffectPath, design: Design, estimand: Estimand) -> float:
    """How far along the path another estimand than its own is on the margin. It may be negative."""
    hypothesis = design.hypotheses[0]
    rates = estimand.weighted(path.slopes) * path.direction
    margins = -np.sign(rates) * hypothesis.margin if hypothesis.equivalence else hypothesis.margin
    gaps = margins - estimand.at(path.means(0))
    moving = abs(rates) > 1e-9 * abs(rates).max()
    return min([*(gaps[moving] / rates[moving]).tolist(), path.reach]) if moving.any() else 0.0
