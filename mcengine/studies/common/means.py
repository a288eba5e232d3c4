"""The true means, from mu or from an effect, and how they change as the effect does."""

import math
from typing import NamedTuple

import numpy as np

from mcengine.base.errors import SettingError
from mcengine.studies.common.contract import Values
from mcengine.studies.common.parameters import RepeatedMeasures
from mcengine.studies.common.shape import Shape, rows_of
from mckernels.inputs import Reals

UNSEEN = 1e-9  # of the largest weight: a weighted sum below it is 0 but for rounding


class EffectPath(NamedTuple):
    """Means along which the power grows, from the test's size at the effect ``start``."""

    base: Reals  # [group, visit], and in a trial the endpoint before those: with no effect
    slopes: Reals  # what an effect of 1 adds
    start: float
    direction: int  # in which the effect goes from there,
    reach: float = math.inf  # and how far

    def effect(self, distance: float) -> float:
        return self.start + self.direction * distance

    def means(self, distance: float) -> Reals:
        return self.base + self.effect(distance) * self.slopes


def growing(effect: float | list[float], shape: Shape, weights: Reals) -> Reals:
    """Differences in proportion to time, whose sum with these ``weights`` is the effect.

    The control's means stay at 0. One group alone has the effect itself.
    """
    share_seen = weights @ shape.progress
    if abs(share_seen) < UNSEEN * abs(weights).max():
        raise SettingError(
            "effect_at",
            "the target's weights do not see an effect that grows in proportion to time. Give mu "
            "in place of effect.",
        )
    if isinstance(effect, list) and len(effect) != shape.k - 1:
        raise SettingError(
            "effect",
            f"give one number, or one for each of the {shape.k - 1} arm(s) but the control.",
        )
    effects = np.zeros(shape.k)
    effects[min(1, shape.k - 1) :] = effect
    return np.outer(effects, shape.progress / share_seen) + 0.0  # no -0 to show


def means_of(given: RepeatedMeasures, shape: Shape, effect_weights: Reals) -> Reals:
    """[group, visit]"""
    if given.mu is None:
        return growing(given.effect or 0.0, shape, effect_weights)
    given.forbid(("effect",), "mu gives the means already.")
    return shape.table("mu", rows_of(given.mu), "a mean", shared=False)


def without_effect(means: Reals) -> Reals:
    """Every group gets the control's means, or one group its first mean at every visit."""
    return np.broadcast_to(means[0] if len(means) > 1 else means[0, 0], means.shape)


def path_through(means: Reals, shape: Shape, weights: Reals) -> EffectPath:
    """The path that keeps these means' differences in proportion.

    The effect is the largest of their weighted sums.
    """
    base = without_effect(means)
    differences = means - base if (means != base).any() else growing(1.0, shape, weights)
    effects = differences @ weights
    effect = effects[abs(effects).argmax()]
    if not effect:
        raise SettingError(
            "mu",
            "the effect is the difference at the last visit, or where effect_at puts it, and there "
            "is none to scale. Give one, or remove mu.",
        )
    return EffectPath(base, differences / effect, 0.0, int(np.sign(effect)))


def with_means(values: Values, means: Reals) -> Values:
    """A scenario's values, with these means in place of its own."""
    return values | {"effect": None, "mu": (means if len(means) > 1 else means[0]).tolist()}
