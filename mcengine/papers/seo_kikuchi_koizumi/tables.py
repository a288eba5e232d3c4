"""Seo, Kikuchi and Koizumi: simultaneous confidence intervals for all contrasts in one group."""

import itertools
from typing import Any, cast

import numpy as np
import pandas as pd

from mcengine.base import shipped
from mcengine.distributions.statistics import families
from mcengine.engine import agenda, config
from mcengine.models import adjustments, procedures
from mcengine.papers.reproduction import Reproduction, Setup, Verdict
from mcengine.papers.seo_kikuchi_koizumi import cholesterol
from mcengine.report import drawing
from mcengine.report.blocks import Block, Heading, Paragraph, Picture, Table
from mcengine.report.numbers import with_error
from mcengine.studies.common.settings import as_label
from mckernels.inputs import Reals

NAME = "seo-kikuchi-koizumi"
_SCENARIO = ["mu", "counts", "sigma2", "rho"]
_CASES = 6
_FIRST_TABLE = 4
_ADJUSTMENTS = ("scheffe", "tukey")
_NOT_REPRODUCED = (
    "The numbers in Tables 4-39. Each shows one random sample that was not published, so only the "
    "layout and the expected widths can be. Many printed half-widths do not fit the paper's own "
    "formula: Table 4 prints 3.434 for the first group, where (3.1) gives about {expected:.2f}.",
    "Table 2's asymptotic column. Maximum likelihood with an unstructured covariance gives other "
    "values, and the paper does not say enough to find out why.",
    "Box's statistic 24.735. The 36 complete cases give another value.",
    "The claim that the procedure is exact under dropout: see above.",
)


def _designs(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each case of each table, with a column for each figure.

    Two tables may share a scenario: the first group of 40 subjects is the complete data of 20.
    """
    written = config.load(shipped.config(NAME))
    blocks = [
        written.cases[start : start + _CASES] for start in range(0, len(written.cases), _CASES)
    ]
    variances, rhos = (cast(list[float], written.grid[key]) for key in ("sigma2", "rho"))
    tables = itertools.product(blocks, variances, rhos)
    rows = [
        (number, as_label(case["mu"]), as_label(case["counts"]), float(sigma2), rho)
        for number, (cases, sigma2, rho) in enumerate(tables, _FIRST_TABLE)
        for case in cases
    ]
    names = (table["method"] + "_" + table["adjust"] + "_" + table["measure"]).str.replace(
        "__", "_"
    )
    figures = table.assign(name=names).pivot(
        index=_SCENARIO, columns="name", values=["estimate", "mcse"]
    )
    designs = pd.DataFrame(rows, columns=["table", *_SCENARIO])
    return designs.join(figures["estimate"].join(figures["mcse"].add_suffix("_mcse")), on=_SCENARIO)


def _complete_sample(first: pd.Series, seed: int) -> Reals:
    grid = {name: getattr(first, name) for name in _SCENARIO}
    planned = agenda.make(
        config.load(
            {"study": "intervals", "seed": seed, "grid": grid, "options": {"precision": "single"}}
        )
    )
    scenario: Any = planned.scenario(planned.cells[0])
    return scenario.sampler().draw(planned.key(planned.cells[0]), range(1)).values[0]


def _sample_intervals(designs: pd.DataFrame, seed: int) -> pd.DataFrame:
    """As in the paper, a table's six cases are one complete sample with values deleted."""
    parts = []
    for number, cases in designs.groupby("table"):
        complete = _complete_sample(next(cases.itertuples()), seed)
        pairs = families.pairs(complete.shape[1], "pairwise")
        contrasts = -families.differences(complete.shape[1], "pairwise")
        for counts in cases["counts"]:
            kept = np.arange(len(complete))[:, None] < np.array(counts.split(), int)
            fit = procedures.skk([np.where(kept, complete, np.nan)[kept[:, 0]]])
            part = {"table": number, "counts": counts, "i": pairs[:, 1] + 1, "j": pairs[:, 0] + 1}
            part["estimate"] = contrasts @ fit.means[0]
            for adjust in _ADJUSTMENTS:
                part[adjust] = adjustments.half_widths(
                    adjust, contrasts, fit.covariances[0] * fit.variance, fit.df
                )
            parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def _shown(row: dict[str, Any], name: str) -> str:
    return with_error(row[name], row[f"{name}_mcse"])


def _table(number: int, cases: pd.DataFrame, intervals: pd.DataFrame) -> Table:
    rows = []
    first = cases.iloc[0]
    for case in cases.to_dict("records"):
        pairs = intervals[(intervals["table"] == number) & (intervals["counts"] == case["counts"])]
        row = [case["counts"], f"{pairs.loc[pairs['j'].idxmax(), 'estimate']:.3f}"]
        for adjust in _ADJUSTMENTS:
            row += [
                f"{pairs[adjust].mean():.3f}",
                _shown(case, f"skk_{adjust}_half_width"),
                _shown(case, f"skk_{adjust}_coverage"),
            ]
        rows.append(row)
    header = [
        "counts",
        "μ1 - μp",
        *(text for name in ("Scheffé", "Tukey") for text in (f"{name} ±", "expected", "coverage")),
    ]
    return Table(
        f"Table {number}: μ = {first['mu']}, σ² = {first['sigma2']:g}, ρ = {first['rho']:g}.",
        header,
        rows,
    )


def _exactness(table: pd.DataFrame) -> list[Block]:
    sizes = table[table["measure"] == "rejection"]
    coverages = table[table["measure"] == "coverage"]
    figure, panels = drawing.panels(2)
    for axes, rows, label, nominal in zip(
        panels,
        (sizes, coverages),
        ("size of the 5% test", "coverage of 95% Tukey intervals"),
        (0.05, 0.95),
        strict=True,
    ):
        for index, (method, chosen) in enumerate(rows.groupby("method", sort=False)):
            axes.errorbar(
                chosen["rho"],
                chosen["estimate"],
                1.96 * chosen["mcse"],
                label=method,
                **drawing.style(index),
            )
        axes.axhline(nominal, **drawing.GUIDE, label="nominal")
        axes.set(xlabel="ρ", ylabel=label)
    drawing.legend(figure)
    both = pd.concat([sizes, coverages]).groupby("rho")
    lines = [
        [f"{rho:g}", *map(with_error, chosen["estimate"], chosen["mcse"])] for rho, chosen in both
    ]
    header = [
        "ρ",
        *(
            f"{what}, {method}"
            for what in ("size", "coverage")
            for method in sizes["method"].unique()
        ),
    ]
    caption = f"Counts {table['counts'].iloc[0]}: the 5% test, and 95% Tukey intervals."
    return [
        Heading("The procedure is not exact under dropout", 3),
        Paragraph(
            "It takes the available-case means to have variance γ²/n, but subject effects cancel "
            "only between visits with the same subjects. Without dropout it is exact, and near ρ "
            "= 0 it is close. within, the paper's SS procedure, is exact for every ρ."
        ),
        Table(caption, header, lines),
        Picture(figure, caption, NAME),
    ]


def _verdict(example: pd.DataFrame, exactness: pd.DataFrame, with_data: bool) -> Verdict:
    def gap(*columns: str) -> float:
        return max(abs(example[name] - example[f"our_{name}"]).max() for name in columns)

    coverages = exactness[(exactness["method"] == "skk") & (exactness["measure"] == "coverage")]
    worst = coverages.loc[coverages["estimate"].idxmin()]
    agrees = f"Table 1's half-widths, to {gap('skk_scheffe', 'skk_tukey'):.4f}"
    differs = (
        "The procedure is said to be exact under dropout, but its 95% intervals cover "
        f"{with_error(worst['estimate'], worst['mcse'])} of the time at ρ = {worst['rho']:g}."
    )
    missing = "Tables 4-39, whose samples were not published"
    if with_data:
        return Verdict(
            f"{agrees}, and Table 2's SS procedure, to {gap('ss_estimate', 'ss_scheffe'):.4f}.",
            f"{differs} The example's γ², F and first estimates do not quite follow from the data.",
            f"{missing}; Table 2's asymptotic column; and Box's statistic.",
        )
    return Verdict(
        f"{agrees}, given the printed γ².",
        differs,
        f"{missing}. The estimates and Table 2 need the raw data, which --data names.",
    )


def reproduce(setup: Setup) -> Reproduction:
    example, example_blocks = cholesterol.example(setup.data)
    table, record = setup.simulate(NAME, replications=setup.replications)
    size = record.metadata["replications"]
    seed = record.metadata["seed"]
    sweep = {
        "rho": [-0.2, 0, 0.1, 0.3, 0.5, 0.7, 0.9],
        "method": ["within", "skk"],
        "adjust": "tukey",
    }
    exactness = setup.simulate("intervals", replications=size, seed=seed, **sweep)[0]
    designs = _designs(table)
    intervals = _sample_intervals(designs, seed)
    expected = designs["skk_scheffe_half_width"].iloc[1]
    blocks = [
        *example_blocks,
        *_exactness(exactness),
        Heading("What is not reproduced", 3),
        *(Paragraph(text.format(expected=expected)) for text in _NOT_REPRODUCED),
        Heading("Tables 3-39", 3),
        Paragraph(
            "The rows are Table 3's six cases. Each has one seeded sample's estimate and its "
            "half-width averaged over all pairs, beside the expected half-width and the true "
            f"coverage of skk's 95% intervals, from {size:,} replications. {NAME}-samples.csv has "
            "every pair's interval."
        ),
        *(_table(number, cases, intervals) for number, cases in designs.groupby("table")),
    ]
    kept = [name for name in designs if not name.startswith("within") or "coverage" in name]
    tables = {
        "": designs[[name for name in kept if "bias" not in name]],
        "-example": example,
        "-samples": intervals,
    }
    title = "Seo, Kikuchi and Koizumi: one group"
    verdict = _verdict(example, exactness, bool(setup.data))
    return Reproduction(NAME, title, record, verdict, blocks, tables)
