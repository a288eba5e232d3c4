"""A plain, slow NumPy twin of each kernel. They share only the kernels' random words."""

import itertools

import numpy as np
from scipy import special, stats
from scipy.linalg import helmert

LANES, RUN = 16, 20
MASK = 2**64 - 1


def splitmix(state, index):
    x = (state + index * 0x9E3779B97F4A7C15) & MASK
    x = ((x ^ x >> 30) * 0xBF58476D1CE4E5B9) & MASK
    x = ((x ^ x >> 27) * 0x94D049BB133111EB) & MASK
    return x ^ x >> 31


class Stream:
    """One block of replications, each with NumPy's own SFC64. The lane is the last axis."""

    warm_up = 12

    def __init__(self, key, block):
        self.generators = [np.random.SFC64() for _ in range(LANES)]
        for lane, generator in enumerate(self.generators):
            words = [splitmix(int(word), block * LANES + lane + 1) for word in key]
            generator.state = generator.state | {
                "state": {"state": np.array([*words, 1], np.uint64)}
            }
            generator.random_raw(self.warm_up)

    def words(self, count):
        return np.column_stack([generator.random_raw(count) for generator in self.generators])

    def uniforms(self, count):
        return 1 - (self.words(count) % 2**52) / 2**52

    def normals(self, count):
        pairs = (count + 1) // 2
        radius, words = np.sqrt(-2 * np.log(self.uniforms(pairs))), self.words(pairs)
        angle = np.pi / 2 * (words % 2**52) / 2**52
        x = radius * np.sin(angle) * np.where(words >> 63, -1, 1)
        y = radius * np.cos(angle) * np.where(words >> 62 & 1, -1, 1)
        return np.stack([x, y], axis=1).reshape(-1, LANES)[:count]

    def chi_square(self, df):
        d = df / 2 + (df < 2) - 1 / 3
        gamma = np.full(LANES, np.nan)
        while np.isnan(gamma).any():
            z, u = self.normals(1)[0], self.uniforms(1)[0]
            v = (1 + z / np.sqrt(9 * d)) ** 3
            accepted = (v > 0) & (np.log(u) < z * z / 2 + d - d * v + d * np.log(abs(v)))
            gamma = np.where(accepted & np.isnan(gamma), d * v, gamma)
        return 2 * gamma * (self.uniforms(1)[0] ** (2 / df) if df < 2 else 1)

    def chi_squares(self, df, count):
        return np.array([self.chi_square(df) for _ in range(count)])

    def leaving(self, urges, cutoffs):
        """[subject, visit after the first, lane]: has the subject left?"""
        noise = self.normals(urges[..., 0].size).reshape(urges.shape)
        return np.cumsum(urges + noise > cutoffs, axis=1) > 0


class SingleStream(Stream):
    """The draws of single precision, from the same uniforms but in double arithmetic."""

    warm_up = 0

    def halves(self, count):
        return self.words((count + 1) // 2).view(np.uint32).reshape(-1, LANES)

    def fine_uniforms(self, halves):
        return ((halves >> 1) + 0.5) / 2**31

    def normals(self, count):
        first, second = self.halves(count).reshape(-1, 2, LANES).transpose(1, 0, 2)
        radius, angle = (
            np.sqrt(-2 * np.log(self.fine_uniforms(first))),
            np.pi / 2 * (second % 2**23) / 2**23,
        )
        x = radius * np.sin(angle) * np.where(second >> 31, -1, 1)
        y = radius * np.cos(angle) * np.where(second >> 30 & 1, -1, 1)
        return np.stack([x, y], axis=1).reshape(-1, LANES)[:count]

    def _tries(self, d, count):
        z, u = self.normals(count), self.fine_uniforms(self.halves(count)[:count])
        v = (1 + z / np.sqrt(9 * d)) ** 3
        return np.where(
            (v > 0) & (np.log(u) < z * z / 2 + d - d * v + d * np.log(abs(v))), d * v, np.nan
        )

    def chi_squares(self, df, count):
        d, spare = df / 2 + (df < 2) - 1 / 3, np.full(LANES, np.nan)
        gammas = self._tries(d, count)
        for gamma in gammas:
            rejected = np.isnan(gamma)
            while np.isnan(spare[rejected]).any():
                spare = np.where(np.isnan(spare), self._tries(d, 1)[0], spare)
            gamma[rejected], spare[rejected] = spare[rejected], np.nan
        return (
            2
            * gammas
            * (self.fine_uniforms(self.halves(count)[:count]) ** (2 / df) if df < 2 else 1)
        )

    def leaving(self, urges, cutoffs):
        uniforms = (self.halves(len(urges))[: len(urges)] % 2**23 + 0.5) / 2**23
        return uniforms[:, None] > np.cumprod(special.ndtr(cutoffs - urges), axis=1)


STREAMS = {"double": Stream, "single": SingleStream}


def _errors(population, stream, count):
    df = population.errors_df
    if population.errors == "skewed":
        return (stream.chi_squares(df, count) - df) / np.sqrt(2 * df)
    z = stream.normals(count)
    if population.errors == "t":
        z *= np.sqrt((df - 2) / stream.chi_squares(df, count))
    return z


def _root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values) @ vectors.T


def samples(population, stream):
    """[lane][group]: an array of subjects × visits, about the true means."""
    model, p, groups = population.model(), population.counts.shape[1], []
    for group, sizes in enumerate(model.sizes):
        runs = []
        for visits, size in enumerate(sizes, 1):
            for start in range(0, size, RUN):
                subjects = min(RUN, size - start)
                drawn = p if len(model.roots) else visits
                errors = _errors(population, stream, subjects * drawn).reshape(
                    subjects, drawn, LANES
                )
                values = np.full((subjects, p, LANES), np.nan)
                values[:, :visits] = (_root(population.covariance[:drawn, :drawn]) @ errors)[
                    :, :visits
                ]
                if population.deviations.size:
                    values *= population.deviations[group][:, None]
                if population.dropout != "fixed":
                    scaled = model.slopes[group][:, None] * values / population.unit
                    urges = scaled[:, 1:] if population.dropout == "unseen" else scaled[:, :-1]
                    values[:, 1:][stream.leaving(urges, model.cutoffs[group][:, None])] = np.nan
                runs.append(values)
        groups.append(np.concatenate(runs))
    return [[values[..., lane] for values in groups] for lane in range(LANES)]


def within(values):
    """Ordinary least squares with a dummy for each subject: means, covariance, residual and df."""
    subject, visit = np.nonzero(~np.isnan(values))
    p = values.shape[1]
    design = np.hstack([np.eye(p)[visit, 1:], np.eye(len(values))[subject]])
    inverse = np.linalg.inv(design.T @ design)
    effects = inverse @ design.T @ values[subject, visit]
    residual = np.sum((values[subject, visit] - design @ effects) ** 2)
    covariance = np.pad(inverse[: p - 1, : p - 1], (1, 0))
    return np.r_[0, effects[: p - 1]], covariance, residual, len(design) - design.shape[1]


def t2(groups, mu):
    """Each pair's T² about the true means and as observed, the estimate of gamma², and its df."""
    fits = [within(values) for values in groups]
    df = sum(fit[3] for fit in fits)
    gamma2, contrasts = sum(fit[2] for fit in fits) / df, helmert(mu.shape[1])
    found = []
    for i, j in itertools.combinations(range(len(groups)), 2):
        spread = (fits[i][1] + fits[j][1]) * gamma2
        precision = np.linalg.inv(contrasts @ spread @ contrasts.T)
        centred = contrasts @ (fits[i][0] - fits[j][0])
        observed = centred + contrasts @ (mu[i] - mu[j])
        found.append(
            (centred @ precision @ centred, observed @ precision @ observed, spread[-1, -1])
        )
    return np.array(found), gamma2, df


def reduced_t2max(counts, stream):
    k, p = counts.shape
    df = (counts[:, 1:] - 1).sum()
    means = stream.normals(k * (p - 1)).reshape(k, p - 1, LANES) / np.sqrt(counts[:, 1:, None])
    distances = [
        ((means[i] - means[j]) ** 2 / (1 / counts[i, 1:, None] + 1 / counts[j, 1:, None])).sum(
            axis=0
        )
        for i, j in itertools.combinations(range(k), 2)
    ]
    return np.max(distances, axis=0) / (stream.chi_squares(df, 1)[0] / df)


def ml(values):
    """By the EM algorithm, with the covariance that generalised least squares gives."""
    p, seen = values.shape[1], ~np.isnan(values)
    mean, covariance = np.nanmean(values, axis=0), np.eye(p)
    for _ in range(3000):
        filled, extra, before = np.where(seen, values, 0), np.zeros((p, p)), covariance
        for q in range(1, p):
            own = seen.sum(axis=1) == q
            slopes = np.linalg.solve(covariance[:q, :q], covariance[:q, q:])
            filled[own, q:] = mean[q:] + (values[own, :q] - mean[:q]) @ slopes
            extra[q:, q:] += own.sum() * (covariance[q:, q:] - covariance[q:, :q] @ slopes)
        mean, covariance = filled.mean(axis=0), np.cov(filled.T, ddof=0) + extra / len(values)
        if abs(covariance - before).max() < 1e-13:
            break
    blocks = (np.pad(np.linalg.inv(covariance[:q, :q]), (0, p - q)) for q in seen.sum(axis=1))
    return mean, np.linalg.inv(sum(blocks))


def skk(values):
    seen, residual, df = ~np.isnan(values), 0.0, 0
    for q in set(seen.sum(axis=1)) - {1}:
        _, _, own, own_df = within(values[seen.sum(axis=1) == q, :q])
        residual, df = residual + own, df + own_df
    return np.nanmean(values, axis=0), np.diag(1 / seen.sum(axis=0)), residual, df


def one_group(method, values):
    """The means, their estimated covariance, the df, and F."""
    if method == "ml":
        (means, covariance), df = ml(values), np.inf
    else:
        used = values[~np.isnan(values[:, -1])] if method == "complete" else values
        means, covariance, residual, df = (skk if method == "skk" else within)(used)
        covariance = covariance * residual / df
    contrasts = helmert(len(means))
    if method == "skk":
        statistic = np.sum((means - means.mean()) ** 2 / np.diag(covariance))
    else:
        statistic = (
            means
            @ contrasts.T
            @ np.linalg.solve(contrasts @ covariance @ contrasts.T, contrasts @ means)
        )
    return means, covariance, df, statistic / len(contrasts)


def _dense(events):
    rows = np.zeros((len(events.starts) - 1, events.dimension))
    rows[np.repeat(np.arange(len(rows)), np.diff(events.starts)), events.columns] = events.weights
    return rows.reshape(-1, events.rank, events.dimension)


def _statistics(events, z):
    values = _dense(events) @ z
    return (values * (abs(values) if events.signed else values)).sum(axis=1)


def maxima(events, stream):
    z = stream.normals(events.dimension)
    largest = _statistics(events, z).max(axis=0)
    return (
        largest / (stream.chi_square(events.df) / events.df),
        largest,
        largest / (z * z).sum(axis=0),
    )


def _beyond(events, tail, stream):
    """A numerator and a variance ratio, given that their quotient exceeds the threshold."""
    rank, df = events.rank, events.df
    total = stream.chi_square(rank + df) if tail.rate else None
    found = np.full((2, LANES), np.nan)
    while np.isnan(found).any():
        if tail.rate:
            y = tail.lowest - np.log(stream.uniforms(1)[0]) / tail.rate
            share = np.exp(-2 * y / df)
            density = -y + (rank / 2 - 1) * np.log(1 - share)
            envelope = -tail.touch + (rank / 2 - 1) * tail.log_g - tail.rate * (y - tail.touch)
            assert (density <= envelope + 1e-9).all()
            drawn = total * (1 - share), total * share / df
            accepted = np.log(stream.uniforms(1)[0]) <= density - envelope
        else:
            numerator = stream.chi_square(rank)
            numerator *= np.where(stream.uniforms(1)[0] > 0.5, 1, -1) if events.signed else 1
            drawn = numerator, stream.chi_square(df) / df
            accepted = drawn[0] / drawn[1] > tail.threshold
        found = np.where(accepted & np.isnan(found), drawn, found)
    return found


def overlaps(events, tail, stream):
    z, rows = stream.normals(events.dimension), _dense(events)
    picks = ((1 - stream.uniforms(1)[0]) * len(rows)).astype(int)
    numerator, ratio = _beyond(events, tail, stream)
    for lane, own in enumerate(rows[picks]):
        along = own @ z[:, lane]
        direction = np.sign(numerator[lane]) if events.rank == 1 else along / np.linalg.norm(along)
        z[:, lane] += own.T @ (np.sqrt(abs(numerator[lane])) * direction - along)
    return (_statistics(events, z) / ratio > tail.threshold).sum(axis=0)


def histogram(values):
    fraction, exponent = np.frexp(np.clip(values, 2.0**-24, 2.0**40 - 1))
    return np.bincount(
        (exponent + 23) * 512 + (fraction * 1024).astype(int) - 512, minlength=64 * 512
    )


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


def lattice_sums(box, vector, points, key):
    """Genz's integrand inside and outside the box, added up over the points for each shift."""
    columns, index = len(vector), np.arange(points)[:, None]
    shifts = Stream(key, points).uniforms(columns + 1)

    def coordinate(multiplier, shift):
        return (index * multiplier / points + shift + 0.5) % 1 - 0.5

    inside, outside, limit = np.ones((points, LANES)), 0, box.threshold
    if np.isfinite(box.df):
        u = coordinate(1, shifts[columns]) + 0.5
        s = np.exp(box.log_centre + box.log_spread * special.logit(u))
        inside = stats.chi.pdf(s, box.df, scale=box.df**-0.5) * s * box.log_spread / (u * (1 - u))
        limit = limit * s
    z = np.zeros((points, LANES, columns))
    for column, tilt in enumerate(box.tilts):
        low, high = -np.inf, np.inf
        for row in box.factor[box.starts[column] : box.starts[column + 1]]:
            ends = [
                (end - z @ row) / row[column] - tilt
                for end in (-np.inf if box.signed else -limit, limit)
            ]
            low, high = np.maximum(low, np.minimum(*ends)), np.minimum(high, np.maximum(*ends))
        chance = np.maximum(special.ndtr(high) - special.ndtr(low), 0)
        inside, outside = inside * chance, outside + inside * (1 - chance)
        if column < columns - 1:
            u = abs(coordinate(vector[column + int(np.isfinite(box.df))], shifts[column]))
            u *= 2 if column or box.signed else 1
            z[..., column] = tilt + np.clip(special.ndtri(special.ndtr(low) + u * chance), -38, 38)
            inside = inside * np.exp(tilt * tilt / 2 - tilt * z[..., column])
    return [inside.sum(axis=0), outside.sum(axis=0)]
