"""Koizumi and Seo: simultaneous confidence intervals among k mean vectors."""

import numpy as np
import pandas as pd

from mcengine.distributions.t2max import T2Max
from mcengine.papers.reproduction import Reproduction, Setup, Verdict, limit_for, printed
from mcengine.report import drawing
from mcengine.report.blocks import Block, Paragraph, Picture, Table
from mcengine.report.numbers import with_error

NAME = "koizumi-seo"
_CELL = ["family", "p", "k", "level"]
_PAPER_REPLICATIONS = 1e6


def _pooled(table: pd.DataFrame, method: str, measure: str, name: str) -> pd.DataFrame:
    """Over σ², which the statistic's law does not depend on."""
    cells = table[(table["method"] == method) & (table["measure"] == measure)].groupby(_CELL)
    error = cells["mcse"].mean() / np.sqrt(cells.size())
    paper_error = cells["mcse"].mean() * np.sqrt(cells["replications"].mean() / _PAPER_REPLICATIONS)
    columns = {
        name: cells["estimate"].mean(),
        f"{name}_mcse": error,
        f"{name}_paper_mcse": paper_error,
    }
    return pd.DataFrame(columns)


def _right_values(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for family, p, k, level, counts in (
        table[[*_CELL, "counts"]].dropna().drop_duplicates().itertuples(index=False)
    ):
        critical = T2Max.from_counts([counts.split()] * k, family).isf(1 - level)
        rows.append((family, p, k, level, critical.value, critical.error))
    return pd.DataFrame(rows, columns=[*_CELL, "right", "right_error"]).set_index(_CELL)


def _beyond_rounding(difference: pd.Series, decimals: int) -> pd.Series:
    return np.sign(difference) * np.maximum(abs(difference) - 0.5 * 10.0**-decimals - 1e-9, 0)


def compare(table: pd.DataFrame) -> pd.DataFrame:
    names = {
        "critical": "printed",
        "bonferroni_critical": "printed_bonferroni",
        "bonferroni_coverage": "printed_coverage",
    }
    cells = printed("koizumi_seo/critical_values.csv").rename(columns=names)
    for part in (
        _pooled(table, "naive", "critical", "ours"),
        _pooled(table, "bonferroni", "critical", "bonferroni")["bonferroni"],
        _pooled(table, "bonferroni", "coverage", "coverage"),
        _right_values(table),
    ):
        cells = cells.join(part, on=_CELL)
    # The best estimate weighs our run and the right value by their precision.
    ours = cells["ours_mcse"] ** -2
    right = cells["right_error"] ** -2
    best = (ours * cells["ours"] + right * cells["right"]) / (ours + right)
    error = np.sqrt(cells["ours_paper_mcse"] ** 2 + 1 / (ours + right))
    cells["z"] = _beyond_rounding(cells["printed"] - best, 2) / error
    coverage_error = np.hypot(cells["coverage_mcse"], cells["coverage_paper_mcse"])
    coverage_z = _beyond_rounding(cells["printed_coverage"] - cells["coverage"], 3) / coverage_error
    differing = pd.DataFrame(
        {
            "t²": abs(cells["z"]) > limit_for(len(cells)),
            "Bonferroni": _beyond_rounding(cells["printed_bonferroni"] - cells["bonferroni"], 2)
            != 0,
            "coverage": abs(coverage_z) > limit_for(len(cells)),
        }
    )
    listed = [", ".join(differing.columns[row]) for row in differing.to_numpy()]
    return cells.assign(verdict=[f"DIFFERS: {which}" if which else "agrees" for which in listed])


def _table(number: int, cells: pd.DataFrame) -> Table:
    family = "all pairs" if cells["family"].iloc[0] == "pairwise" else "against a control"
    header = [
        "k",
        "level",
        "printed t²",
        "ours",
        "right value",
        "printed Bonf.",
        "ours",
        "printed cover.",
        "ours",
        "verdict",
    ]
    rows = [
        [
            str(cell.k),
            f"{cell.level:.2f}",
            f"{cell.printed:.2f}",
            with_error(cell.ours, cell.ours_mcse),
            with_error(cell.right, cell.right_error if cell.right_error > 1e-6 else 0),
            f"{cell.printed_bonferroni:.2f}",
            f"{cell.bonferroni:.3f}",
            f"{cell.printed_coverage:.3f}",
            with_error(cell.coverage, cell.coverage_mcse),
            cell.verdict,
        ]
        for cell in cells.itertuples()
    ]
    return Table(f"Table {number}: p = {cells['p'].iloc[0]}, {family}.", header, rows, labels=2)


def _findings(cells: pd.DataFrame) -> list[Block]:
    limit = limit_for(len(cells))
    agreement = abs(cells["ours"] - cells["right"]) / np.hypot(
        cells["ours_mcse"], cells["right_error"]
    )
    blocks: list[Block] = [
        Paragraph(
            f"{(cells['verdict'] == 'agrees').sum()} of {len(cells)} rows agree. A printed value "
            f"differs if, beyond its rounding, it is over {limit:.2f} standard errors away, "
            "counting the paper's error and ours; chance alone does that to any of the rows at "
            f"most one time in twenty. Our run is within {agreement.max():.1f} standard errors of "
            "the right value in every row."
        )
    ]
    for (number, k), flagged in cells[abs(cells["z"]) > limit].groupby(["table", "k"]):
        listed = "; ".join(
            f"{cell.printed:.2f} for {cell.right:.3f} at {cell.level:.2f} ({cell.z:+.1f} standard "
            "errors)"
            for cell in flagged.itertuples()
        )
        blocks.append(
            Paragraph(
                f"Table {number}, k = {k}, prints {listed}. That is more than the error of 10⁶ "
                "replications explains, and two independent computations here agree with each "
                "other, so the printed values are off.",
                warning=True,
            )
        )
    return blocks


def _verdict(cells: pd.DataFrame) -> Verdict:
    off = cells[cells["verdict"] != "agrees"]
    listed = []
    for (number, k), rows in off.groupby(["table", "k"]):
        cells_off = [
            f"{cell.printed:.2f} for {cell.right:.2f}"
            if "t²" in cell.verdict
            else f"another Bonferroni value or coverage at {cell.level:.2f}"
            for cell in rows.itertuples()
        ]
        listed.append(f"Table {number}, k = {k}, prints {', '.join(cells_off)}.")
    return Verdict(
        f"{len(cells) - len(off)} of the {len(cells)} rows of Tables 1-4, within chance.",
        " ".join(listed) or "nothing.",
        "nothing.",
    )


def _picture(cells: pd.DataFrame) -> Picture:
    figure, (axes,) = drawing.panels(1)
    cells = cells.assign(place=cells.groupby(["table", "k"]).ngroup())
    for index, (level, at_level) in enumerate(cells.groupby("level")):
        axes.plot(
            at_level["place"],
            at_level["z"],
            label=f"level {level:.2f}",
            **drawing.style(index, linestyle=""),
        )
    for side in (-1, 1):
        axes.axhline(side * limit_for(len(cells)), **drawing.GUIDE, linestyle="--", label="limit")
    places = cells.drop_duplicates("place")
    axes.set_xticks(places["place"], [f"{place.table}\n{place.k}" for place in places.itertuples()])
    axes.set(
        xlabel="table (above) and k (below)", ylabel="printed t² less right, in standard errors"
    )
    drawing.legend(figure)
    return Picture(figure, "How far each printed critical value is off, beyond its rounding.", NAME)


def reproduce(setup: Setup) -> Reproduction:
    table, record = setup.simulate(NAME, replications=setup.replications)
    cells = compare(table)
    introduction = Paragraph(
        "The critical value t² of T²max, Bonferroni's value, and the true coverage of that. Ours "
        f"pools {record.metadata['replications']:,} full samples for each of σ² = 1, 4 and 9. The "
        "right value is from T2Max: quadrature for a control, the union sampler for all pairs. "
        "Standard errors are in brackets."
    )
    tables = [_table(number, of_table) for number, of_table in cells.groupby("table")]
    blocks = [introduction, *tables, *_findings(cells), _picture(cells)]
    return Reproduction(
        NAME, "Koizumi and Seo: T²max among k groups", record, _verdict(cells), blocks, {"": cells}
    )
