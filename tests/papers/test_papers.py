from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import public_data

from mcengine.papers.seo_kikuchi_koizumi import cholesterol


@pytest.mark.slow
def test_koizumi_seo_flags_table_2_at_three_groups_and_nothing_else(cli):
    done = cli("reproduce", "koizumi-seo", "--replications", "1e5")
    cells = pd.read_csv("results/koizumi-seo.csv")
    flagged = cells[cells.verdict != "agrees"]
    assert (len(cells), set(zip(flagged.table, flagged.k, strict=True))) == (48, {(2, 3)})
    assert "Table 2, k = 3, prints" in done.out
    assert (abs(cells.ours - cells.right) < 4 * cells.ours_mcse).all()


@pytest.mark.slow
def test_takahashi(cli):
    out = " ".join(cli("reproduce", "takahashi", "-o", "new/folder").out.split())
    assert "20 of 20 printed mean errors and 20 of 20 printed standard deviations" in out
    assert "297 agree to 0.001. The rest: 2:1:1, df 5, t 6 reads 0.008 for 0.003" in out
    assert out.count("Sizes ") == 36
    sizes = pd.read_csv("new/folder/takahashi-sizes.csv")
    assert (sizes.ours / sizes.printed).between(0.75, 1.33).all()
    assert len(list(Path("new/folder").glob("takahashi-3.*.png"))) == 10
    assert Path("new/folder/report.html").read_text(encoding="utf-8").count("<img") == 10


def test_seo_kikuchi_koizumi_without_the_data(cli):
    out = cli("reproduce", "seo-kikuchi-koizumi", "--replications", "2000").out
    assert "derived from the printed summary figures" in " ".join(out.split())
    assert "What is not reproduced" in out
    example = pd.read_csv("results/seo-kikuchi-koizumi-example.csv")
    np.testing.assert_allclose(
        example[["our_skk_scheffe", "our_skk_tukey"]],
        example[["skk_scheffe", "skk_tukey"]],
        atol=1e-3,
    )
    assert "our_skk_estimate" not in example
    designs = pd.read_csv("results/seo-kikuchi-koizumi.csv")
    assert designs.table.value_counts().to_dict() == dict.fromkeys(range(4, 40), 6)
    assert designs.notna().all(axis=None)
    last = designs.iloc[-1]
    assert (last.counts, last.sigma2, last.rho) == ("40 40 40 30 20 10", 9, 0.9)


def test_table_2s_scheffe_column_from_the_raw_data():
    cells, _ = cholesterol.example(public_data("ncgs.txt"))
    np.testing.assert_allclose(
        cells[["our_ss_estimate", "our_ss_scheffe"]],
        cells[["ss_estimate", "ss_scheffe"]],
        atol=5e-4,
    )


@pytest.mark.slow
def test_the_summary_is_one_screen(cli):
    out = cli("reproduce", "--summary", "--replications", "2e4").out
    assert len(out.splitlines()) < 36
    assert [out.count(f"- {word}:") for word in ("Agrees", "Differs", "Not reproduced")] == [3] * 3
    assert "297 of the 298" in " ".join(out.split())
    assert "report.html" in out.splitlines()[-1]
    assert "297 of the 298" in Path("results/report.html").read_text("utf-8").partition("<table")[0]
