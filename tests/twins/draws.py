"""The generators and the samples."""

import numpy as np
from scipy import special

from mcengine.models.endpoints import Endpoints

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


def _values(population, model, group, stream, subjects, visits):
    """[subject, visit, lane]"""
    p = population.counts.shape[1]
    drawn = p if len(model.roots) else visits
    errors = _errors(population, stream, subjects * drawn).reshape(subjects, drawn, LANES)
    values = np.full((subjects, p, LANES), np.nan)
    values[:, :visits] = (_root(population.covariance[:drawn, :drawn]) @ errors)[:, :visits]
    return values * population.deviations[group][:, None] if population.deviations.size else values


def _missed(population, model, group, stream, values):
    missed = np.isnan(values)
    if population.dropout != "fixed":
        scaled = model.slopes[group][:, None] * values / population.unit
        urges = scaled[:, 1:] if population.dropout == "unseen" else scaled[:, :-1]
        missed[:, 1:] = stream.leaving(urges, model.cutoffs[group][:, None])
    if len(model.first_cutoffs):
        missed |= (stream.normals(len(values)) > model.first_cutoffs[group])[:, None]
    return missed


def _covariates(correlations, between, stream, z):
    """[subject, covariate, lane], by the usual conditional law given the standardised values."""
    if not len(correlations):
        return z[:, :0]
    tied = np.outer(correlations, np.ones(len(between)))
    slopes = tied @ np.linalg.inv(between)
    normals = stream.normals(len(z) * len(tied)).reshape(len(z), -1, LANES)
    return slopes @ z + np.linalg.cholesky(np.eye(len(tied)) - slopes @ tied.T) @ normals


def columns(endpoints, stream):
    """[lane][group]: subjects × endpoints × (covariates, then visits), about the true means."""
    first, groups = endpoints.populations[0], []
    model = first.model()
    for group, sizes in enumerate(model.sizes):
        runs = []
        sd = np.array([one.standard_deviations[group] for one in endpoints.populations])[..., None]
        for visits, size in enumerate(sizes, 1):
            for start in range(0, size, RUN):
                run = first, model, group, stream, min(RUN, size - start), visits
                values = _values(*run)
                missed = _missed(first, model, group, stream, values)
                z = np.stack([values, *(_values(*run) for _ in sd[1:])], axis=1) / sd[0]
                between = first.correlation[:visits, :visits]
                covariates = _covariates(endpoints.covariates, between, stream, z[:, 0, :visits])
                mixed = (
                    np.einsum("ed,sdvl->sevl", np.linalg.cholesky(endpoints.correlation), z) * sd
                )
                shared = np.repeat(covariates[:, None], len(sd), axis=1)
                runs.append(
                    np.concatenate([shared, np.where(missed[:, None], np.nan, mixed)], axis=2)
                )
        groups.append(np.concatenate(runs))
    return [[values[..., lane] for values in groups] for lane in range(LANES)]


def samples(population, stream):
    """[lane][group]: an array of subjects × visits, about the true means."""
    return [[values[:, 0] for values in lane] for lane in columns(Endpoints([population]), stream)]
