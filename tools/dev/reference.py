"""Writes the high-precision values that the tests compare with. Needs mpmath.

Run from the package root: python3 tools/dev/reference.py [table]...
"""

import functools
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import mpmath as mp

R_TABLES = Path("tests/testthat/reference")
RUST_TABLES = Path("src/rust/core/tests/reference")
Row = tuple[object, ...]


def log_bessel_k(order: float, x: mp.mpf) -> mp.mpf:
    if abs(order) < 300 or x < 1:
        return mp.log(mp.besselk(order, x))
    # mpmath's series stall here, so integrate exp(order t - x cosh t) around its peak.
    peak, width = mp.asinh(order / x), (order**2 + x**2) ** -0.25
    top = order * peak - x * mp.cosh(peak)
    edges = [peak + width * k for k in range(-24, 25, 4)]
    return top + mp.log(mp.quad(lambda t: mp.exp(order * t - x * mp.cosh(t) - top), edges) / 2)


def bessel() -> Iterator[Row]:
    orders = [0, 1e-9, 1e-3, 0.05, 0.3, 0.5, 1, -2.5, 10, 37.3, 199, 1e3, -5e4]
    arguments = [1e-300, 1e-131, 1e-129, 1e-20, 1e-3, 0.5, 2, 9, 50, 700, 1e5, 1e15]
    for order, x in itertools.product(orders, arguments):
        yield order, x, log_bessel_k(mp.mpf(order), mp.mpf(x))


def student() -> Iterator[Row]:
    dfs = [1e-300, 1e-8, 0.1, 3, 19, 21, 1e4, 1e9, 1e15, 1e300]
    for df, p, x in itertools.product(dfs, [1, 2, 101], [0, 1e-5, 2, 1e4, 1e120]):
        with mp.workdps(400):
            k, half = mp.mpf(df), mp.mpf(p) / 2
            constant = mp.loggamma(k / 2 + half) - mp.loggamma(k / 2) - half * mp.log(k * mp.pi)
            yield df, p, x, constant - (k / 2 + half) * mp.log1p(mp.mpf(x) ** 2 / k)


def laplace() -> Iterator[Row]:
    for p, x in itertools.product([2, 3, 4, 11, 100, 1001], [1e-300, 1e-60, 1e-4, 0.3, 5, 80, 1e7]):
        order, root = 1 - mp.mpf(p) / 2, mp.sqrt(2) * x
        constant = mp.log(2) - p * mp.log(2 * mp.pi) / 2
        yield p, x, constant + order * mp.log(root / 2) + log_bessel_k(order, root)


def log_mixing_density(law: str, t: mp.mpf) -> mp.mpf:
    """The log density of log W."""
    name, *rest = law.split()
    values = [mp.mpf(value) for value in rest]
    if name == "lognormal":
        return mp.log(mp.npdf(t, 0, values[0]))
    if name == "slash":
        return mp.log(values[0]) - values[0] * t
    if name == "laplace":
        return mp.log(2) + 2 * t - mp.exp(2 * t)
    if name == "t":
        half = values[0] / 2
        return mp.log(2) + half * (mp.log(half) - 2 * t - mp.exp(-2 * t)) - mp.loggamma(half)
    order, chi, psi = values
    return 2 * order * t - (chi * mp.exp(-2 * t) + psi * mp.exp(2 * t)) / 2 - gig_constant(*values)


@functools.cache
def gig_constant(order: mp.mpf, chi: mp.mpf, psi: mp.mpf) -> mp.mpf:
    return order * mp.log(chi / psi) / 2 + mp.log(mp.besselk(order, mp.sqrt(chi * psi)))


def log_mixture_density(law: str, p: int, x: list[float], ncp: float, skew: float) -> mp.mpf:
    """At the row (x1, x2, 0, ...), with ncp (ncp, ncp / 2, 0, ...) and skew (skew, 0, ...)."""

    def log_integrand(t: mp.mpf) -> mp.mpf:
        w = mp.exp(t)
        square = (x[0] / w - ncp - w * skew) ** 2 + (p > 1) * (x[1] / w - ncp / 2) ** 2
        return log_mixing_density(law, t) - p * (t + mp.log(2 * mp.pi) / 2) - square / 2

    low, high = mp.mpf(0 if law.startswith("slash") else -20), mp.mpf(70)
    for _ in range(4):
        grid = mp.linspace(low, high, 91)
        heights = [log_integrand(t) for t in grid]
        top = max(heights)
        kept = [k for k, height in enumerate(heights) if height > top - 45]
        low, high = grid[max(kept[0] - 1, 0)], grid[min(kept[-1] + 1, 90)]
    edges = mp.linspace(low, high, 24)
    area = mp.quad(lambda t: mp.exp(log_integrand(t) - top), edges, method="gauss-legendre")
    return top + mp.log(area)


def mixtures() -> Iterator[Row]:
    laws = ["t 1", "t 6", "laplace", "gig -0.5 2 0.3", "lognormal 0.8", "slash 3"]
    drifts = [(0, 0), (2, 0), (0, 0.6), (1.5, -0.5)]
    with mp.workdps(25):
        for law, p, (ncp, skew), size in itertools.product(laws, [1, 3, 1000], drifts, [0.02, 1, 300]):
            x = [size * (-1 if p == 3 else 1), round(size * (p - 1) ** 0.5, 3)]
            yield law, p, *x, ncp, skew, log_mixture_density(law, p, x, ncp, skew)


def normal() -> Iterator[Row]:
    for x in [-1e6, -500, -37, -20, -8, -5, -2.5, -1, -0.1, 0, 0.3, 2, 6, 30]:
        yield x, mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x))


def write_tail_series() -> None:
    """The polynomial behind the normal distribution function."""

    def scaled_tail(t: mp.mpf) -> mp.mpf:
        x = 5 * (1 + t) / (1 - t) if t < 1 else mp.mpf(1e15)
        return (x + 5) * mp.ncdf(-x) * mp.exp(x * x / 2)

    terms = reversed(mp.chebyfit(scaled_tail, [-1, 1], 24))
    Path("src/rust/core/src/special/tail_series.rs").write_text(
        "//! Written by tools/dev/reference.py.\n\n"
        "/// `(x + 5) Q(x) exp(x^2 / 2)` as a polynomial in `(x - 5) / (x + 5)`, to 2e-17 for `x >= 0`.\n"
        "pub(super) const TAIL_SERIES: [f64; 24] = [\n"
        + "".join(f"    {float(term)!r},\n" for term in terms)
        + "];\n"
    )


TABLES: dict[str, tuple[Path, str, Callable[[], Iterable[Row]]]] = {
    "bessel": (RUST_TABLES, "order,x,log_k", bessel),
    "student": (R_TABLES, "df,p,x,log_density", student),
    "laplace": (R_TABLES, "p,x,log_density", laplace),
    "mixtures": (R_TABLES, "law,p,x1,x2,ncp,skew,log_density", mixtures),
    "normal": (RUST_TABLES, "x,log_cdf", normal),
}


def show(value: object) -> str:
    return mp.nstr(value, 18) if isinstance(value, mp.mpf) else str(value)


def main() -> None:
    mp.mp.dps = 50
    write_tail_series()
    for name in sys.argv[1:] or TABLES:
        folder, header, rows = TABLES[name]
        folder.mkdir(exist_ok=True)
        lines = ["# Written by tools/dev/reference.py", header]
        lines += [",".join(map(show, row)) for row in rows()]
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
