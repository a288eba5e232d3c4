"""Commands for a p-value or a critical value."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mcengine.base.errors import SettingError, one_of
from mcengine.cli import console
from mcengine.cli.options import Format

if TYPE_CHECKING:
    from mcengine.distributions.distribution import Distribution
    from mcengine.estimators.estimate import Estimate

_FLAGS = {
    "dunnett": ("sizes", "df", "alternative"),
    "tukey": ("sizes", "df", "alternative"),
    "t2max": ("counts", "p", "k", "df", "family"),
    "corr": ("file", "df", "alternative"),
}

Kind = Annotated[str, Argument(metavar="DESIGN", help="dunnett, tukey, t2max or corr.")]
Sizes = Annotated[str | None, Option(metavar="N,N,...", help="dunnett, tukey: the control first.")]
Counts = Annotated[
    list[str] | None,
    Option(
        metavar="N,N,...", help="t2max: subjects at each visit. Once with --k, or for each group."
    ),
]
Visits = Annotated[int | None, Option("--p", help="t2max: the number of visits.")]
Groups = Annotated[int | None, Option("--k", help="t2max: the number of groups.")]
Family = Annotated[str | None, Option(help="t2max: pairwise (the default) or control.")]
File = Annotated[Path | None, Option(help="corr: a correlation matrix, as text.", readable=False)]
Df = Annotated[float | None, Option(help="The error df, or inf. By default, from sizes or counts.")]
Alternative = Annotated[str | None, Option(help="two-sided (the default), greater or less.")]
Method = Annotated[str, Option(help="auto, quadrature, lattice, union, radius, improved or naive.")]
Rtol = Annotated[float, Option(help="The relative error to reach.")]
Seed = Annotated[int, Option(help="For a simulated value.")]


def _numbers(key: str, text: str) -> list[float]:
    try:
        return [float(word) for word in re.split(r"[,:\s]+", text.strip())]
    except ValueError:
        raise SettingError(
            f"--{key}", f"'{text}' is not a list of numbers, such as 20,15,15."
        ) from None


@dataclass
class _Design:
    kind: str
    sizes: str | None
    counts: list[str] | None
    p: int | None
    k: int | None
    family: str | None
    file: Path | None
    df: float | None
    alternative: str | None

    def _needed(self, name: str) -> Any:
        if getattr(self, name) is None:
            raise SettingError(f"--{name}", f"{self.kind} needs this. See --help.")
        return getattr(self, name)

    def _t2max(self) -> "Distribution":
        from mcengine.distributions.t2max import T2Max

        family = self.family or "pairwise"
        if not self.counts:
            return T2Max(self._needed("p"), self._needed("k"), self._needed("df"), family)
        counts = [_numbers("counts", text) for text in self.counts]
        if (
            self.df is not None
            or self.p not in (None, len(counts[0]))
            or (self.k and len(counts) not in (1, self.k))
        ):
            raise SettingError(
                "--counts", "this gives p and the df, and k if repeated. Leave those out."
            )
        return T2Max.from_counts(
            counts * min(self._needed("k"), 10_000) if len(counts) == 1 else counts, family
        )

    def law(self) -> "Distribution":
        from mcengine.distributions.maxt import MaxT

        self.kind = one_of("DESIGN", self.kind, _FLAGS)
        for name, value in vars(self).items():
            if value is not None and name not in ("kind", *_FLAGS[self.kind]):
                raise SettingError(f"--{name}", f"{self.kind} does not take this. Leave it out.")
        if self.kind == "t2max":
            return self._t2max()
        alternative = self.alternative or "two-sided"
        if self.kind == "corr":
            from mcengine.distributions.statistics.correlation import checked_correlation
            from mcengine.reading.formats.correlation_file import read_correlation

            corr = checked_correlation(read_correlation(self._needed("file")), str(self.file))
            return MaxT(corr, self._needed("df"), alternative)
        sizes = _numbers("sizes", self._needed("sizes"))
        if self.df is None and sum(sizes) <= len(sizes):
            raise SettingError("--df", "these sizes leave no error df. Give it.")
        df = sum(sizes) - len(sizes) if self.df is None else self.df
        return getattr(MaxT, self.kind)(sizes, df, alternative)


def _print(
    law: "Distribution", given: dict[str, list[float]], name: str, result: "Estimate", format: str
) -> None:
    import pandas as pd

    from mcengine.report import formats, numbers
    from mcengine.report.blocks import Table

    table = pd.DataFrame(
        given | {name: result.value, "error": result.error, "method": result.method}
    )
    rows = [
        [
            numbers.plain(point),
            f"{value:.9g}"
            if method in ("exact", "quadrature")
            else numbers.with_error(value, error),
            method,
        ]
        for point, value, error, method in table.itertuples(index=False)
    ]
    caption = f"{law!r}."
    if any("(" in row[1] for row in rows):
        caption += " Standard errors are in brackets."
    console.write(
        formats.render(format, lambda: [Table(caption, [*given, name, "method"], rows)], table)
    )


def pvalue(
    design: Kind,
    statistic: Annotated[list[float], Argument(metavar="STATISTIC...", help="Observed t, or T².")],
    sizes: Sizes = None,
    counts: Counts = None,
    p: Visits = None,
    k: Groups = None,
    family: Family = None,
    file: File = None,
    df: Df = None,
    alternative: Alternative = None,
    method: Method = "auto",
    rtol: Rtol = 1e-3,
    seed: Seed = 0,
    format: Format = "table",
) -> None:
    """Adjust a statistic's p-value for the whole family."""
    law = _Design(design, sizes, counts, p, k, family, file, df, alternative).law()
    if design.strip().casefold() == "t2max" and min(statistic) < 0:
        raise SettingError("STATISTIC", "T² cannot be negative. Give the square, not T.")
    side = (alternative or "").strip().casefold()
    t = [
        value if side == "greater" else -value if side == "less" else abs(value)
        for value in statistic
    ]
    _print(law, {"statistic": statistic}, "pvalue", law.sf(t, method, rtol, seed), format)


def critical(
    design: Kind,
    level: Annotated[str, Option(metavar="L,L,...", help="The simultaneous levels.")] = "0.95",
    sizes: Sizes = None,
    counts: Counts = None,
    p: Visits = None,
    k: Groups = None,
    family: Family = None,
    file: File = None,
    df: Df = None,
    alternative: Alternative = None,
    method: Method = "auto",
    rtol: Rtol = 1e-4,
    seed: Seed = 0,
    format: Format = "table",
) -> None:
    """Give a family's critical value: of t, or of T²."""
    levels = _numbers("level", level)
    if not all(0 < value < 1 for value in levels):
        raise SettingError("--level", "give numbers between 0 and 1, such as 0.95.")
    law = _Design(design, sizes, counts, p, k, family, file, df, alternative).law()
    values = law.isf([1 - value for value in levels], method, rtol, seed)
    _print(law, {"level": levels}, "critical", values, format)
