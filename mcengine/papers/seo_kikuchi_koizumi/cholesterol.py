"""Seo, Kikuchi and Koizumi's example, Tables 1 and 2: Wei and Lachin's cholesterol data."""

from pathlib import Path

import numpy as np
import pandas as pd

from mcengine.base.errors import InputError
from mcengine.distributions.statistics import families
from mcengine.models import adjustments, intraclass, procedures
from mcengine.papers.reproduction import printed
from mcengine.reading import loading
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import FileOptions
from mcengine.report.blocks import Block, Paragraph, Table
from mckernels.inputs import Reals

_COUNTS = np.array([60, 60, 55, 43, 36])
_PRINTED = {"γ²": 662.731, "F": 13.167, "Box's test": 24.735}
_CONTRASTS = -families.differences(len(_COUNTS), "pairwise")  # earlier minus later, as printed


def subjects(path: Path) -> Reals:
    """The group whose subjects without gaps have the paper's counts."""
    data = loading.Opened(*loading.read(path, Roles(), FileOptions())).dataset()
    seen = ~np.isnan(data.values)
    for group in range(len(data.groups.names)):
        kept = (data.group_of == group) & data.without_gaps()
        if np.array_equal(seen[kept].sum(axis=0), _COUNTS):
            return data.values[kept]
    raise InputError(
        f"{path}: this is not the paper's data: no group has 60, 60, 55, 43 and 36 subjects at "
        "five visits. Give Wei and Lachin's cholesterol data, or leave --data out."
    )


def _from_data(values: Reals) -> tuple[dict[str, Reals], list[Block]]:
    skk, within, ml = (fit([values]) for fit in (procedures.skk, procedures.within, procedures.ml))
    columns = {}
    for name, width, fit in (
        ("skk", "skk_scheffe", skk),
        ("ss", "ss_scheffe", within),
        ("asymptotic", "asymptotic", ml),
    ):
        columns[f"{name}_estimate"] = _CONTRASTS @ fit.means[0]
        columns[width] = adjustments.half_widths(
            "scheffe", _CONTRASTS, fit.covariances[0] * fit.variance, fit.df
        )
    columns["skk_tukey"] = adjustments.half_widths(
        "tukey", _CONTRASTS, skk.covariances[0] * skk.variance, skk.df
    )
    box = intraclass.box_test([values])
    ours = {
        "γ²": skk.variance,
        "F": skk.test.statistic,
        "Box's test": box.statistic if box else np.nan,
    }
    rows = [[name, f"{_PRINTED[name]:.3f}", f"{value:.3f}"] for name, value in ours.items()]
    rho = intraclass.variance_and_correlation([values], skk.variance)[1]
    return columns, [
        Table(
            f"The example's summary figures, by skk on {skk.df} df.", ["", "printed", "ours"], rows
        ),
        Paragraph(
            f"The fitted ρ is {rho:.2f}. within, the paper's SS procedure, gives γ² = "
            f"{within.variance:.4f} on {within.df} df, and F = {within.test.statistic:.4f}. The "
            "printed γ² and first estimates are what subject 19's second value lower by 1 gives. "
            "The printed F disagrees with the paper's own Table 1, whose last estimate has lost "
            "its sign."
        ),
    ]


def _from_summary() -> tuple[dict[str, Reals], list[Block]]:
    covariance, df = procedures.planned("skk", _COUNTS)
    columns = {
        f"skk_{name}": adjustments.half_widths(name, _CONTRASTS, covariance * _PRINTED["γ²"], df)
        for name in ("scheffe", "tukey")
    }
    label = Paragraph(
        "No --data was given. 'Ours' in Table 1 is derived from the printed summary figures alone, "
        f"γ² = {_PRINTED['γ²']} and the counts. The estimates and Table 2 need the raw data."
    )
    return columns, [label]


def example(data: Path | None) -> tuple[pd.DataFrame, list[Block]]:
    columns, blocks = _from_data(subjects(data)) if data else _from_summary()
    paper = printed("seo_kikuchi_koizumi/example.csv")
    cells = paper.join(pd.DataFrame(columns).add_prefix("our_"))
    layouts = {
        "Table 1: skk.": {
            "skk_estimate": "estimate",
            "skk_scheffe": "Scheffé ±",
            "skk_tukey": "Tukey ±",
        },
        "Table 2: the SS procedure (within), and the asymptotic intervals (ml).": {
            "ss_estimate": "estimate",
            "ss_scheffe": "Scheffé ±",
            "asymptotic_estimate": "estimate",
            "asymptotic": "asymptotic ±",
        },
    }
    for caption, names in layouts.items():
        header = ["", *(text for name in names.values() for text in (f"printed {name}", "ours"))]
        rows = [
            [
                f"μ{row['i']} - μ{row['j']}",
                *(
                    f"{row[key]:.3f}" if key in row else ""
                    for name in names
                    for key in (name, f"our_{name}")
                ),
            ]
            for row in cells.to_dict("records")
        ]
        blocks.append(Table(caption, header, rows))
    return cells, blocks
