"""Print the tables of docs/performance.md. It needs the extra `test`."""

import argparse
from collections.abc import Iterator

import cases
import numpy as np
from measure import isolated, table

Rows = Iterator[tuple[object, ...]]


def derivation(full: bool) -> Rows:
    for degree in (6, 7, 8, 9, 10) if full else (6, 7, 8):
        (terms, seconds), memory = isolated(cases.derivation, degree, None)
        (_, serial), _ = isolated(cases.derivation, degree, 1)
        yield degree, f"{terms:,}", seconds, serial, memory


def verification(full: bool) -> Rows:
    for degree in (3, 5, 6, 7, 8, 9, 10) if full else (3, 5, 6):
        (ok, m, seconds), memory = isolated(cases.verification, degree)
        yield degree, "exact agreement" if ok else "WRONG", m, round(seconds, 1), memory


def evaluation(full: bool) -> Rows:
    for n, p, baseline in (
        (1_000_000, 10, "qr"),
        (20_000, 200, "blocked_pass"),
        (500, 78, "einsum_per_term"),
    ):
        (ours, theirs), _ = isolated(cases.against, n, p, baseline)
        _, memory = isolated(cases.alone, n, p, 3)
        yield f"{n:,} × {p}", ours, baseline.replace("_", " "), theirs, ours / theirs, memory


def scaling(full: bool) -> Rows:
    for n, p, degree, exported in (
        (10_000, 10, 3, False),
        (100_000, 10, 3, False),
        (1_000_000, 10, 3, False),
        (1_000_000, 10, 3, True),
        (500, 78, 3, False),
        (500, 20, 6, False),
    ):
        seconds, memory = isolated(cases.alone, n, p, degree, exported)
        yield f"{n:,} × {p}", degree, "exported xi" if exported else "weights", *seconds, memory


def estimation(full: bool) -> Rows:
    (ours, theirs), _ = isolated(cases.estimation, 10**6, 10, True)
    yield (
        "1,000,000 × 10",
        ours,
        theirs,
        ours / theirs,
        isolated(cases.estimation, 10**6, 10, False)[1],
    )


def variance(full: bool) -> Rows:
    for degree in (1, 2):
        for residual in (True, False):
            (terms, seconds, ok), memory = isolated(cases.variance, degree, residual)
            yield degree, "residual" if residual else "arbitrary", terms, seconds, ok, memory


def rounding(full: bool) -> Rows:
    rng = np.random.default_rng(0)
    plain = rng.standard_normal((60, 3))
    for label, X, m in (
        ("Gaussian, 60 × 3, m = 18", plain, 18),
        ("Cauchy", rng.standard_cauchy((60, 3)), 18),
        ("scales 1e-8, 1, 1e8", plain * [1e-8, 1, 1e8], 18),
        ("offsets of 1e9", plain + 1e9, 18),
        ("m = 59", plain, 59),
        ("5 × 2, m = 2", plain[:5, :2], 2),
        ("two columns 1e-11 apart", plain @ [[1, 1, 0], [0, 1e-11, 0], [0, 0, 1]], 18),
    ):
        errors, warned = cases.rounding(X, m, 6)
        yield label, *(f"{error:.0e}" for error in errors), "yes" if warned else "no"


TABLES = {
    derivation: ("degree", "terms", "seconds", "with one job", "GB"),
    verification: ("degree", "outcome", "largest m", "seconds", "GB"),
    evaluation: ("X", "seconds", "baseline", "its seconds", "ratio", "GB"),
    scaling: ("X", "degree", "function", "first call, s", "later call, s", "GB"),
    estimation: ("X", "seconds", "statsmodels, s", "ratio", "GB"),
    variance: ("degree", "r", "terms", "seconds", "verified", "GB"),
    rounding: ("X", *(f"d = {d}" for d in range(7)), "warned"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[rows.__name__ for rows in TABLES])
    parser.add_argument("--full", action="store_true", help="go on to degree 10")
    options = parser.parse_args()
    for rows, header in TABLES.items():
        if options.only is None or rows.__name__ in options.only:
            table(rows.__name__.capitalize(), header, rows(options.full))
