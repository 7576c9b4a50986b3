"""Writes the high-precision values that the tests compare with. Needs mpmath.

Run from the package root: python3 tools/dev/reference.py [table]...
"""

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


TABLES: dict[str, tuple[Path, str, Callable[[], Iterable[Row]]]] = {
    "bessel": (RUST_TABLES, "order,x,log_k", bessel),
    "student": (R_TABLES, "df,p,x,log_density", student),
    "laplace": (R_TABLES, "p,x,log_density", laplace),
}


def show(value: object) -> str:
    return mp.nstr(value, 18) if isinstance(value, mp.mpf) else str(value)


def main() -> None:
    mp.mp.dps = 50
    for name in sys.argv[1:] or TABLES:
        folder, header, rows = TABLES[name]
        folder.mkdir(exist_ok=True)
        lines = ["# Written by tools/dev/reference.py", header]
        lines += [",".join(map(show, row)) for row in rows()]
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
