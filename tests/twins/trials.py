"""Each way to analyse a trial."""

import numpy as np

from twins.profiles import within


def _least_squares(x, y):
    inverse = np.linalg.inv(x.T @ x)
    coefficients = inverse @ x.T @ y
    return coefficients, inverse, (y - x @ coefficients).T @ (y - x @ coefficients)


def monotone_mmrm(x, y, weights, inference, on_visits):
    """An estimate, its standard error and its df, from one regression for each visit."""
    p = y.shape[1]
    tau, s, v, df = np.zeros((4, p))
    carried, inverses, shifts = np.eye(p), [], []
    for j in range(p):
        seen = ~np.isnan(y[:, j])
        coefficients, inverse, products = _least_squares(x[seen], y[seen, : j + 1])
        raw, v[j], df[j] = (
            weights @ coefficients,
            weights @ inverse @ weights,
            seen.sum() - len(weights),
        )
        inverses.append(np.linalg.inv(products[:j, :j]))
        slopes = inverses[j] @ products[:j, j]
        s[j] = (products[j, j] - slopes @ products[:j, j]) / df[j]
        shifts.append(tau[:j] - raw[:j])
        tau[j], carried[j, :j] = raw[j] + slopes @ shifts[j], slopes @ carried[:j, :j]
    loads = on_visits @ carried
    w, h = loads**2 * s, carried @ (loads * s * v)
    noise = sum(
        2 * (w[j] * v[j]) ** 2 / df[j] + 4 * w[j] * h[:j] @ inverses[j] @ h[:j] for j in range(p)
    )
    added = {
        "satterthwaite": lambda j: 0,
        "observed": lambda j: shifts[j] @ inverses[j] @ shifts[j],
        "kenward-roger": lambda j: (
            2 * np.trace(inverses[j] @ (carried * s * (v[j] - v))[:j, :j] @ carried[:j, :j].T)
        ),
    }[inference]
    se = np.sqrt(w @ (v + [added(j) for j in range(p)]))
    return on_visits @ tau, se, 2 * (w @ v) ** 2 / noise


def _lost_effects(method, slopes, target):
    """Row s: the weights on the effects that a subject who attended s visits loses."""
    p, gains = len(target), np.eye(len(target)) - slopes
    rows = np.zeros((p + 1, p), slopes.dtype)
    for s in range(p if method != "mar" else 0):
        rows[s, s:] = target[s:]
        if method == "increments" and s:
            rows[s, s - 1] = -target[s:].sum()
        if method == "copy":
            rows[s] = target @ np.linalg.inv(gains)[:, s:] @ gains[s:]
    return rows


def imputed(x, y, k, method, variance, delta, target):
    """Subject by subject, where the kernel has only sums. The first k columns of x are the arms."""
    (_, p), q, arm_of = y.shape, x.shape[1], x[:, :k].argmax(axis=1)
    contrasts, attended = np.eye(q)[1:k] - np.eye(q)[0], (~np.isnan(y)).sum(axis=1)
    slopes, residuals, spreads = np.zeros((p, p)), np.zeros(y.shape), []
    for j in range(p):
        seen = attended > j
        earlier = np.column_stack([x, y[:, :j]])[seen]
        coefficients, inverse, squares = _least_squares(earlier, y[seen, j])
        slopes[j, :j], residuals[seen, j] = coefficients[q:], y[seen, j] - earlier @ coefficients
        spreads.append(inverse[q:, q:] * squares / (seen.sum() - q))
    effects = [[monotone_mmrm(x, y, c, "observed", a)[0] for a in np.eye(p)] for c in contrasts]
    effects, lost = np.vstack([np.zeros(p), effects]), _lost_effects(method, slopes, target)
    shifts = delta * np.isnan(y) @ target * (arm_of > 0) - (lost[attended] * effects[arm_of]).sum(1)
    coefficients, found = _least_squares(x, shifts)[0], []
    by_arm = [(shifts - x @ coefficients)[arm_of == arm] for arm in range(k)]
    noise = [u @ u / (len(u) * (len(u) - 1)) for u in by_arm]
    for arm, contrast in enumerate(contrasts, 1):
        own, frequentist = arm_of == arm, variance == "frequentist"
        a = target - lost[attended[own]].mean(axis=0) * frequentist
        _, se, df = monotone_mmrm(x, y, contrast, "kenward-roger", a)
        together = shifts[own] @ residuals[own] / (~np.isnan(y[own])).sum(axis=0) / own.sum()
        total = se**2 + noise[arm] + noise[0] + 2 * a @ np.linalg.inv(np.eye(p) - slopes) @ together
        for j in range(1, p if frequentist else 0):  # the delta method, by complex steps
            steps = [slopes + 1e-20j * np.outer(np.eye(p)[j], one) for one in np.eye(p)[:j]]
            moved = [_lost_effects(method, one, target)[attended[own]].mean(0) for one in steps]
            gradient = np.imag(moved) @ effects[arm] * 1e20
            total += gradient @ spreads[j] @ gradient
        found.append((target @ effects[arm] + contrast @ coefficients, np.sqrt(total), df))
    return found


def trial(arms, method, inference, delta=None, target=None):
    """[arm - 1, (estimate, standard error, df)]. The target has a weight for each outcome."""
    k, values = len(arms), np.vstack(arms)
    target = np.eye(values.shape[1] - 1)[-1] if target is None else np.array(target)
    first = values.shape[1] - len(target)
    if method == "within":
        fits, change = [within(arm) for arm in arms], np.append(-target.sum(), target)
        residual, df = np.sum([fit[2:] for fit in fits], axis=0)
        variances = [change @ (fit[1] + fits[0][1]) @ change * residual / df for fit in fits]
        return [
            (change @ (fit[0] - fits[0][0]), np.sqrt(variance), df)
            for fit, variance in zip(fits[1:], variances[1:], strict=True)
        ]
    x = np.column_stack([np.repeat(np.eye(k), list(map(len, arms)), axis=0), values[:, :first]])
    y, last = values[:, first:], values[np.arange(len(values)), (~np.isnan(values)).sum(axis=1) - 1]
    if delta is not None:
        return imputed(x, y, k, method, inference, delta, target)
    if method == "locf":
        y = np.where(np.isnan(y), last[:, None], y)
    if method != "mmrm":
        y, target = y[:, target != 0] @ target[target != 0, None], np.ones(1)
    contrasts = np.eye(k + first)[1:k] - np.eye(k + first)[0]
    return [monotone_mmrm(x, y, one, inference or "satterthwaite", target) for one in contrasts]
