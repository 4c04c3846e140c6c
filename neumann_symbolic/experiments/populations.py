"""The finite populations of the experiments: covariates and both potential outcomes."""

from typing import NamedTuple

import numpy as np

from ..evaluation.regression import residual, whitened
from ..runtime.inputs import Array
from .settings import Settings


class Population(NamedTuple):
    """Whitened covariates, and the outcomes of every unit under treatment and under control."""

    X: Array
    y1: Array
    y0: Array

    def sigma(self, n1: int) -> float:
        """The paper's sigma_n, by which bias and variance are normalised."""
        n = len(self.X)
        r1 = residual(self.X, self.y1)
        r0 = residual(self.X, self.y0)
        return float(np.sqrt(r1 @ r1 / n1 + r0 @ r0 / (n - n1) - (r1 - r0) @ (r1 - r0) / n))


def stream(settings: Settings, replicate: int, *purpose: int) -> np.random.Generator:
    """Random numbers that depend on their purpose, and not on what else is run, or where."""
    key = np.random.SeedSequence(settings.seed, spawn_key=(replicate, *purpose))
    return np.random.default_rng(key)


def population(settings: Settings, experiment: str, replicate: int, p: int) -> Population:
    """One population. A replicate's columns are nested in p, and shared between experiments."""
    n = settings.n
    rng = stream(settings, replicate, 0)
    if settings.X is not None:
        raw = np.array(settings.X)[:, :p]
    elif experiment in ("heavy-tailed", "trimmed"):
        raw = rng.standard_t(2, (p, n)).T
    else:
        raw = rng.standard_normal((p, n)).T
    X = whitened(
        raw.clip(*np.quantile(raw, [0.05, 0.95], axis=0)) if experiment == "trimmed" else raw
    )

    rng = stream(settings, replicate, 1, p)
    slopes = rng.standard_normal(X.shape[1])
    linear = settings.signal * X @ (slopes / np.linalg.norm(slopes))
    noise = rng.standard_normal((2, n))
    if experiment != "typical":
        worst = residual(X, np.vecdot(X, X))
        if np.abs(worst).max() < 1e-9:  # Leverage is linear in X, so no residual is worst.
            worst = residual(X, noise[0])
        noise = np.outer([3, 1], worst / worst.std())
    return Population(X, linear + noise[0], linear + noise[1])
