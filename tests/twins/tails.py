"""The samplers and the lattice rule, and the histogram of a largest statistic."""

import numpy as np
from scipy import special, stats

from twins.draws import LANES, Stream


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
