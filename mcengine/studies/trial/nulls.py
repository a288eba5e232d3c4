"""The means at which a trial's null hypothesis holds, for the searches."""

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.plans.hypotheses import Hypothesis
from mcengine.studies.common import means
from mcengine.studies.common.means import EffectPath
from mcengine.studies.trial.estimands import Estimand
from mckernels.inputs import Reals


def on_the_margin(hypothesis: Hypothesis, estimand: Estimand, mu: Reals, course: Reals) -> Reals:
    """Means at which each arm's estimand is on the margin; for equivalence, the nearer one.

    The differences grow over the visits as ``course`` does, if the estimand sees that.
    """
    margins = np.full(len(mu) - 1, hypothesis.margin)
    if hypothesis.equivalence:
        margins[estimand.at(mu) < 0] *= -1
    wanted = margins - estimand.offsets
    if not wanted.any():
        return means.without_effect(mu)
    if np.min(abs(estimand.weighted(course))) < 1e-6 * abs(estimand.weights).max():
        course = estimand.weights  # the target is blind to that course
    differences = wanted[:, None] * (course / np.reshape(estimand.weighted(course), (-1, 1)))
    return means.without_effect(mu) + np.pad(differences, [(1, 0), (0, 0)])


def started_there(
    path: EffectPath, hypothesis: Hypothesis, target: Estimand, mu: Reals
) -> EffectPath:
    """The path, begun where the last of the arms that move with the effect is on the margin."""
    rates = target.at(path.slopes)
    lead = abs(rates).argmax()
    unseen = means.UNSEEN * abs(target.weights).max()
    if abs(rates[lead]) < unseen:
        raise SettingError(
            "target", "these weights do not see the effect. Change them, or give another mu."
        )
    if hypothesis.equivalence:  # the power grows as the effect shrinks
        reach = hypothesis.margin / abs(rates[abs(rates) >= unseen]).min()
        return path._replace(start=reach * path.direction, direction=-path.direction, reach=reach)
    towards = hypothesis.side or target.at(mu)[lead] - hypothesis.margin
    direction = int(np.sign(towards * rates[lead])) or 1
    starts = hypothesis.margin / rates[rates * np.sign(rates[lead]) >= unseen]
    return path._replace(start=starts[(starts * direction).argmin()], direction=direction)


def distance_along(path: EffectPath, hypothesis: Hypothesis, estimand: Estimand) -> float:
    """How far along the path another estimand than its own is on the margin. It may be negative."""
    rates = estimand.weighted(path.slopes[1:] - path.slopes[0]) * path.direction
    margins = -np.sign(rates) * hypothesis.margin if hypothesis.equivalence else hypothesis.margin
    gaps = margins - estimand.at(path.means(0))
    moving = abs(rates) > 1e-9 * abs(rates).max()
    return min([*(gaps[moving] / rates[moving]).tolist(), path.reach]) if moving.any() else 0.0
