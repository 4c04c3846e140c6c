# xi[0]_i = n (m - 1) (n - m)/(m^2 (n - 1) (n - 2)) * [g_i]
#
# n is the number of units, m is the size of the sample. g is the diagonal of G = XX', for
# centred X with X'X = nI. Square brackets subtract a statistic's mean over all units.
#
# Written by neumann-symbolic 0.5.0 (MIT licence), with ns.derive(0).to_numpy()

import warnings
from fractions import Fraction

import numpy as np


def xi(X, m, *, n=None, memory_limit=None):
    """A value for each unit. X has a row of raw covariates for each unit; m is the number drawn."""
    X = numbers(X, "X", n, axes=2)
    n = len(X)
    X = whitened(X, centred)
    [m] = arm_sizes(m, n, [0, 1])
    c = coefficients(n, m)
    g = (X * X).sum(axis=1)                     # g_i
    return centred(float(c[0]) * g)


def coefficients(n, m):
    if n <= 2:                                  # The poles cancel, so step off them.
        step = Fraction(1, 10**30)
        m = m + step * (m == n)
        n = n + step
    return [n * (m - 1) * (n - m) / (m**2 * (n - 1) * (n - 2))]


def centred(y):
    y = y - y.mean()
    return y - y.mean()  # A second pass mends the rounding of the first.


def whitened(X, centre):
    """X centred with X'X = nI, by Gram-Schmidt. `noise` is what rounding can leave of a column."""
    basis = np.empty((0, len(X)))
    noises = np.empty(0)
    for column, raw in enumerate(X.reshape(len(X), -1).T.copy()):
        raw = np.ldexp(raw, -np.frexp(abs(raw).max())[1])
        x = centre(raw)
        noise = np.linalg.norm(np.concatenate([4e-16 * raw, 1e-12 * x, basis @ x * noises]))
        for _ in range(2):
            x = centre(x - basis @ x @ basis)
        length = np.linalg.norm(x)
        if length <= 2000 * noise:
            fate = "costs digits" if length > noise else "is dropped"
            warnings.warn(f"column {column} is constant or collinear, and {fate}", stacklevel=3)
        if length > noise:
            basis = np.vstack([basis, x / length])
            noises = np.append(noises, noise / length)
    return basis.T * np.sqrt(len(X))


def numbers(values, name, n, axes=1, seen=True):
    raw = np.asarray(values)
    if not 0 < raw.ndim <= axes or len(raw) < 2 or n not in (None, len(raw)):
        raise ValueError(f"{name} must have a row for each of {n or 'two or more'} units")
    shown = raw[seen > 0]
    is_odd = raw.dtype.kind not in "biufO" or (raw.dtype == object and str in map(type, shown.flat))
    most = abs(shown).max(initial=0) if raw.dtype.kind in "iu" else 0
    if is_odd or (most >= 2**53 and 0 < np.ptp(shown) < 1e-8 * most):
        raise ValueError(f"{name} must hold plain numbers: no text, dates or integers past 2^53")
    array = np.where(seen > 0, raw, 0).astype(float)
    if np.any(np.ma.getmask(values) & (seen > 0)) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, with no missing value")
    return array


def by_arm(m):
    return [dict(m).get(arm, np.nan) for arm in range(len(m))] if hasattr(m, "keys") else m


def arm_sizes(m, n, least):
    """The sizes of the arms from 1 on. m is that of arm 1 out of two, or those of all."""
    sizes = np.array(by_arm(m) if np.ndim(by_arm(m)) else [n - float(m), m], float)
    if sizes.shape != (len(least),) or sizes.sum() != n or any(sizes % 1) or any(sizes < least):
        raise ValueError(f"{m} must split {n} into whole arms 0, 1, ... of at least {least}")
    return sizes[1:].astype(int).tolist()
