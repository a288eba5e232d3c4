"""How named hypotheses are shown and drawn."""

import numpy as np
import pytest
from matplotlib.text import Annotation
from support import config, doses, rows

import mcengine


@pytest.fixture(scope="module")
def results():
    return mcengine.run(doses(replications=2000))


def test_the_first_table_has_the_strategies_side_by_side(results):
    caption, header, _, *lines = results.show().split("\n\n")[1].splitlines()
    assert caption == "Power: how often each hypothesis is rejected. By mmrm."
    assert header.split() == ["hypothesis", "holm", "hochberg", "sequence", "graph"]
    assert [line.split()[0] for line in lines] == ["high", "low", "high_pain", "low_pain"]
    graph = rows(results.table, adjust="graph", measure="rejection").estimate
    np.testing.assert_allclose([float(line.split()[-2]) for line in lines], graph, atol=6e-4)


def test_the_figure_has_the_graph_and_each_power(results):
    graph, powers = results.plot().axes
    labels = [text.get_text() for text in graph.texts if not isinstance(text, Annotation)]
    assert labels[:4] == ["high\n1/2", "low\n1/2", "high_pain\n0", "low_pain\n0"]
    assert labels[4:] == ["1/2"] * 4 + ["1"] * 2
    shown = results.table[results.table.measure.isin(["rejection", "success"])]
    assert [bar.get_height() for bar in powers.patches] == shown.estimate.tolist()
    assert len(results.plot(where={"adjust": "holm"}).axes) == 1


def test_the_page_has_both_pictures(results):
    page = results.report()
    assert 'alt="The graph.' in page
    assert "power by strategy" in page
    assert "passes all to" in page


@pytest.mark.parametrize(
    "where",
    [
        {"hypothesis": "low"},
        {"measure": "success"},
        {"measure": "dropped"},
        {"look": 1},
        {"arm": "low"},
    ],
)
def test_any_part_of_a_trial_with_looks_is_shown_and_drawn(where):
    study = doses(
        adjust=["graph", "holm"], accrual=6, looks=["none", [0.5]], futility=0, replications=200
    )
    results = mcengine.run(study)
    assert "holm" in results.show(where=where)
    assert results.plot(where=where).axes


def test_names_stay_text():
    names = ["<b>$x^$", "=1+1", "_a & 5%"]
    hypotheses = {
        name: {"margin": at, "weight": 0.3, "passes": names[at - 1]}
        for at, name in enumerate(names)
    }
    options = {
        "hypotheses": hypotheses,
        "alternative": "less",
        "method": "ancova",
        "success": " or ".join(names),
    }
    results = mcengine.run(config("trial", 50, options=options, n=9, p=2))
    assert "<b>$x" not in results.report()
    assert ",'=1+1," in results.show("csv")
    assert "_a & 5%" not in results.show("latex")


def test_a_liberal_method_is_marked_by_each_hypothesis_own_level():
    hypotheses = {
        "same": {"alternative": "equivalence", "margin": 1},
        "better": {"alternative": "less"},
    }
    options = {"hypotheses": hypotheses, "method": ["mmrm", "within"]}
    study = config("trial", 20_000, options=options, n=30, p=5, covariance="ar1", rho=0.8)
    assert "marks where within does not hold" in " ".join(mcengine.run(study).show().split())
