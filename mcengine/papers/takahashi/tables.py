"""Takahashi, Tsubaki and Sibuya: Monte-Carlo computation of multivariate t probabilities."""

import numpy as np
import pandas as pd
from scipy import special

from mcengine.distributions.simulation_size import takahashi_simulation_size
from mcengine.papers.reproduction import Reproduction, Setup, Verdict, limit_for, printed
from mcengine.papers.takahashi import figures
from mcengine.report.blocks import Block, Heading, Paragraph, Table

NAME = "takahashi"
_CELL = ["sizes", "df", "t"]
_RUNS = 5
_DRAWS = 500
_SIMULATED = ["naive", "improved"]
_BOUNDS = {
    "bonferroni1": "B1", "bonferroni3": "B3", "kwerel2_upper": "K2 up", "kwerel3_upper": "K3 up",
    "hunter": "Hunter", "bonferroni2": "B2", "kwerel2_lower": "K2 low", "kwerel3_lower": "K3 low",
}  # fmt: skip
_TABLE_2_1 = {"sizes": "1:1:1:1:1:1:1", "df": 10}
_ROUNDING = 0.0005


def _wide(table: pd.DataFrame, values: str = "estimate") -> pd.DataFrame:
    return table.pivot_table(index=_CELL, columns="method", values=values, sort=False)


def _errors(first: pd.DataFrame, seed: int, setup: Setup) -> pd.DataFrame:
    """The exact value, and each method less that; for simulations, over five runs."""
    others = (
        setup.simulate(NAME, seed=seed + run, method=_SIMULATED)[0] for run in range(1, _RUNS)
    )
    cells = _wide(first)
    runs = pd.concat([cells[_SIMULATED], *map(_wide, others)]).groupby(_CELL, sort=False)
    errors = cells[list(_BOUNDS)].join(runs.mean()).sub(cells["exact"], axis=0)
    return cells[["exact"]].join(errors).join(runs.std().add_suffix("_sd")).reset_index()


def _block(caption: str, cells: pd.DataFrame, source: list[str] | None = None) -> Table:
    names = {
        "exact": "exact",
        **_BOUNDS,
        "naive": "naive",
        "naive_sd": "sd",
        "improved": "improved",
        "improved_sd": "sd",
    }
    rows = [
        [f"{row['t']:g}", *(f"{row[name]:z.3f}" for name in names)]
        for row in cells.to_dict("records")
    ]
    if source:
        return Table(
            caption,
            ["", "t", *names.values()],
            [[who, *row] for who, row in zip(source, rows, strict=True)],
            2,
        )
    return Table(caption, ["t", *names.values()], rows)


def _table_2_1(cells: pd.DataFrame, setup: Setup) -> tuple[str, list[Block]]:
    """How well it agrees, in short, and the table."""
    paper = printed("takahashi/table_2_1.csv")
    ours = cells[(cells[list(_TABLE_2_1)] == pd.Series(_TABLE_2_1)).all(axis=1)].reset_index(
        drop=True
    )
    both = pd.concat([paper, ours]).sort_index(kind="stable")
    worst = abs(paper[["exact", *_BOUNDS]] - ours[["exact", *_BOUNDS]]).max(axis=None)

    large = setup.simulate(NAME, replications=1e6, method=_SIMULATED, **_TABLE_2_1)[0]
    spread = _wide(large, "mcse")[_SIMULATED].to_numpy() * np.sqrt(1e6 / _DRAWS)  # of one run
    z = np.maximum(abs(paper[_SIMULATED].to_numpy()) - _ROUNDING, 0) / spread * np.sqrt(_RUNS)
    printed_sd = paper[[f"{name}_sd" for name in _SIMULATED]].to_numpy()
    tail = 0.025 / z.size
    low, high = np.sqrt(special.chdtri(_RUNS - 1, [1 - tail, tail]) / (_RUNS - 1))
    plausible = (printed_sd + _ROUNDING >= low * spread) & (printed_sd - _ROUNDING <= high * spread)
    fitting = (z <= limit_for(z.size)).sum() + plausible.sum()
    short = (
        f"Table 2.1's exact values and bounds, to {worst:.4f}, and {fitting} of its "
        f"{2 * z.size} random figures"
    )
    return short, [
        _block("Table 2.1: seven equal groups, df = 10.", both, ["printed", "ours"] * len(paper)),
        Paragraph(
            f"The exact values and the bounds differ from the printed ones by {worst:.4f} at most. "
            f"The simulated columns are random, so they are compared in distribution: "
            f"{(z <= limit_for(z.size)).sum()} of {z.size} printed mean errors and "
            f"{plausible.sum()} of {z.size} printed standard deviations lie in the range that five "
            "runs of 500 give, allowing for rounding and for the number of cells."
        ),
    ]


def _exact_column(cells: pd.DataFrame) -> tuple[int, int, str]:
    """The printed values that agree, all that are legible, and the others in words."""
    joined = printed("takahashi/exact.csv").merge(cells, on=_CELL, suffixes=("_printed", ""))
    off = joined[abs(joined["exact_printed"] - joined["exact"]) > 2 * _ROUNDING]
    listed = "; ".join(
        f"{cell.sizes}, df {cell.df:g}, t {cell.t:g} reads {cell.exact_printed:.3f} for "
        f"{cell.exact:.3f}"
        for cell in off.itertuples()
    )
    return len(joined) - len(off), len(joined), listed


def _sizes() -> tuple[pd.DataFrame, list[Block]]:
    sizes = printed("takahashi/simulation_size.csv").rename(columns={"size": "printed"})
    sizes["ours"] = list(map(takahashi_simulation_size, sizes["p_value"], sizes["m"], sizes["df"]))
    blocks: list[Block] = []
    for number, (df, at_df) in enumerate(sizes.groupby("df"), 1):
        header = [
            "P value",
            *(name for m in at_df["m"].unique() for name in (f"printed, m = {m}", "ours")),
        ]
        rows = [
            [f"{p:g}", *map(str, row[["printed", "ours"]].to_numpy().ravel())]
            for p, row in at_df.groupby("p_value")
        ]
        blocks.append(
            Table(f"Table 3.{number}: the simulation size for d* = 0.01, df = {df}.", header, rows)
        )
    ratio = sizes["ours"] / sizes["printed"]
    remark = (
        f"Ours are {ratio.min():.2f} to {ratio.max():.2f} times the printed sizes, which were read "
        "off plots. They come out only if 'P value' is taken as the median of G(ξ/t), not as P(t)."
    )
    return sizes, [*blocks, Paragraph(remark)]


def reproduce(setup: Setup) -> Reproduction:
    first, record = setup.simulate(NAME)
    cells = _errors(first, record.metadata["seed"], setup)
    sizes, size_blocks = _sizes()
    introduction = Paragraph(
        "The chance that the largest |T| of Dunnett's comparisons exceeds t. Columns after 'exact' "
        "are errors, the method less the exact value: Bonferroni's bounds of orders 1-3 (B), "
        "Kwerel's (K) and Hunter's; then counting (naive) and G(ξ/t) (improved), each the mean of "
        "five runs of 500. sd is the spread of those runs, so the mean's standard error is sd/√5."
    )
    appendix = [
        _block(f"Sizes {pattern}, df = {df:g}.", block)
        for (pattern, df), block in cells.groupby(["sizes", "df"], sort=False)
    ]
    first_table, first_blocks = _table_2_1(cells, setup)
    agreeing, legible, off = _exact_column(cells)
    ratios = sizes["ours"] / sizes["printed"]
    misprints = f"In Appendix 3, sizes {off}. " if off else ""
    verdict = Verdict(
        f"{first_table}. {agreeing} of the {legible} legible exact values of Appendix 3.",
        f"{misprints}Our simulation sizes are {ratios.min():.2f} to {ratios.max():.2f} times "
        "those of Tables 3.1 and 3.2, which were read off plots.",
        "Appendix 3's other columns are computed, but not compared.",
    )
    blocks = [
        introduction,
        *first_blocks,
        *size_blocks,
        *figures.figures(record.metadata["seed"]),
        Heading("Appendix 3", 3),
        Paragraph(
            f"Of the {legible} exact values that are legible in the scan, {agreeing} agree to "
            f"0.001{'. The rest: ' + off if off else ''}. The appendix's other printed columns "
            "were not transcribed, so they are computed here but not compared."
        ),
        *appendix,
    ]
    title = "Takahashi, Tsubaki and Sibuya: the maximum of a multivariate t"
    return Reproduction(NAME, title, record, verdict, blocks, {"": cells, "-sizes": sizes})
