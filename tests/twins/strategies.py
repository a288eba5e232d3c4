"""Several hypotheses: the strategies as their papers state them, and a trial that drops arms."""

import numpy as np
from scipy import stats

from mcengine.plans.spending import nominal_tails
from twins.trials import trial


def graph_of(adjust, hypotheses):
    count = len(hypotheses)
    if adjust == "graph":
        edges = [[one.passes.get(heir.name, 0) for heir in hypotheses] for one in hypotheses]
        return np.array([one.weight for one in hypotheses]), np.array(edges, float)
    if adjust == "sequence":
        return np.eye(count)[0], np.eye(count, k=1)
    weights = np.ones(count) / (1 if adjust == "none" else count)
    return weights, (1 - np.eye(count)) / max(count - 1, 1) * (adjust == "holm")


def without(weights, edges, j):
    """Bretz and others' update, once hypothesis j is rejected."""
    new_weights, new_edges = weights + weights[j] * edges[j], np.zeros(edges.shape)
    new_weights[j] = 0
    for a, b in np.ndindex(edges.shape):
        divisor = 1 - edges[a, j] * edges[j, a]
        if len({a, b, j}) == 3 and divisor > 1e-12:
            new_edges[a, b] = (edges[a, b] + edges[a, j] * edges[j, b]) / divisor
    return new_weights, new_edges


def hochberg(pvalues, alpha):
    ordered = np.sort(pvalues)
    passing = ordered[ordered < alpha / np.arange(len(ordered), 0, -1)]
    return pvalues <= passing.max(initial=-1)


def _z(columns, places, weights, analysis, hypothesis, is_final):
    """In the arm's favour, and the fit. ``columns`` is [arm][subject, endpoint, column]."""
    endpoint, arm, versus = places
    order = [versus, arm, *(other for other in range(len(columns)) if other not in (arm, versus))]
    target = weights if is_final and analysis.method != "ancova" else np.trim_zeros(weights, "b")
    first = columns[0].shape[2] - len(weights)
    arms = [columns[other][:, endpoint, : first + len(target)] for other in order]
    arms = [values[~np.isnan(values[:, max(first - 1, 0)])] for values in arms]
    fit = trial(arms, analysis.method, analysis.inference, target=target)[0]
    t = (fit[0] - hypothesis.margin) / fit[1] * hypothesis.favour
    return np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), fit[2])), fit


def follow_arms(columns, dates, design, analysis, plan, times, shares):
    """What is rejected, the last look, each arm's look of being dropped or -1, and the fits."""
    hypotheses, places = plan.hypotheses, design.target.places
    weights, edges = graph_of(plan.adjust, hypotheses)
    rejected, dropped = np.zeros(len(hypotheses), bool), np.full(len(columns), -1)
    for look in range(len(times)):
        is_final = look == len(times) - 1
        ends = [times[look if at < 0 else at] for at in dropped]
        seen = [
            np.where(due[:, None] <= end, arm, np.nan)
            for arm, due, end in zip(columns, dates, ends, strict=True)
        ]
        targets = design.target.weights[:, design.first :]
        z, fits = zip(
            *(
                _z(seen, *row, analysis, one, is_final)
                for *row, one in zip(places, targets, hypotheses, strict=True)
            ),
            strict=True,
        )
        tails = stats.norm.sf(
            [abs(z[j]) if one.two_sided else z[j] for j, one in enumerate(hypotheses)]
        )
        if plan.adjust == "hochberg":
            rejected = hochberg(tails / [one.tail(1) for one in hypotheses], plan.alpha)
        for _ in hypotheses if plan.adjust != "hochberg" else ():
            for j, one in enumerate(hypotheses):
                if rejected[j] or not weights[j] or (dropped[places[j, 1:]] >= 0).any():
                    continue
                tail = one.tail(plan.alpha * weights[j])
                if (
                    tails[j]
                    < nominal_tails(plan.schedule.spending, tail, shares[j], one.two_sided)[look]
                ):
                    rejected[j] = True
                    weights, edges = without(weights, edges, j)
        if is_final or plan.success.holds(rejected):
            break
        bound = plan.schedule.futility[look]
        for arm in set(places[:, 1]) if bound is not None else ():
            its = np.flatnonzero(places[:, 1] == arm)
            if dropped[arm] < 0 and z[its[0]] < bound and not rejected[its].any():
                dropped[arm] = look
        if not (~rejected & (weights > 0) & (dropped[places[:, 1:]] < 0).all(axis=1)).any():
            break
    return rejected, look, dropped, np.array(fits)
