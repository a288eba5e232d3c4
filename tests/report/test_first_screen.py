"""What a trial's first table and figure say, and which methods they mark."""

import pytest
from support import ROOT, config

import mcengine


def words(results, **asked):
    return " ".join(results.show(**asked).split())


def crossed(figure):
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    return [label.split()[0] for label in labels if label.endswith("does not hold its level")]


@pytest.fixture(scope="module")
def starter():
    return mcengine.run(ROOT / "configs" / "trial.yaml", overrides={"replications": 2e4})


@pytest.mark.parametrize("where", [{}, {"measure": "rejection"}])
def test_the_starter_marks_the_methods_that_do_not_hold_their_level(starter, where):
    table = starter.show("markdown", where=where).split("\n\n")[1].splitlines()
    header, last = ([cell.strip() for cell in line.split("|")] for line in (table[0], table[-1]))
    marked = [name for name, cell in zip(header, last, strict=True) if cell.startswith(r"\*")]
    assert marked == crossed(starter.plot(where=where)) == ["locf", "within"]
    assert "locf and within do not hold the level" in words(starter, where=where)
    assert "Also:" not in starter.show()
    assert "*" not in starter.show("csv")


def test_the_settings_are_under_the_figure_and_not_in_its_title(starter):
    figure = starter.plot()
    assert figure.get_suptitle() == "The trial study"
    assert "dropout = outcome" in " ".join(figure.legends[0].get_title().get_text().split())


def test_a_large_grid_is_marked_too():
    grid = {"p": 4, "n": [20, 30, 40], "rho": [0.6, 0.7, 0.8], "covariance": ["cs", "ar1"]}
    results = mcengine.run(config("trial", 4000, options={"method": ["mmrm", "within"]}, **grid))
    assert crossed(results.plot()) == ["within"]
    lines = results.show(where={"measure": "rejection"}).splitlines()
    assert not [line for line in lines if " cs " in line and "*" in line]
    assert "*" in next(line for line in lines if " 0.8 " in line and " ar1 " in line)


def test_an_adjustment_does_not_hide_a_liberal_method():
    options = {"method": ["mmrm", "within"], "adjust": "bonferroni"}
    grid = {"p": 4, "n": 30, "k": 5, "effect": 1, "covariance": "ar1", "rho": 0.5}
    results = mcengine.run(config("trial", 2e4, options=options, **grid))
    assert results.table.query("measure == 'coverage'").estimate.min() > 0.95
    assert "within does not hold the level" in words(results)


@pytest.mark.parametrize("replications", [20, 300, 2e4])
@pytest.mark.parametrize(
    "options",
    [{}, {"alternative": "less", "alpha": 0.025}, {"alternative": "equivalence", "margin": 1}],
    ids=str,
)
def test_an_exact_method_is_not_marked(options, replications):
    options = options | {"adjust": ["none", "dunnett", "holm"], "method": ["ancova", "within"]}
    results = mcengine.run(config("trial", replications, options=options, p=3, n=20, k=3))
    assert "*" not in results.show()
    if replications > 300:
        assert "intervals cover too seldom. There is no sign" in results.report()


@pytest.mark.parametrize(
    ("grid", "options", "heading"),
    [
        ({}, {"target": 2}, "Type I error: how often a two-sided test at 5% shows that the "
         "difference from the control at visit 2 is not 0."),
        ({"effect": [0, 1]}, {"alpha": [0.05, 0.1], "alternative": "greater"}, "Power or type I "
         "error: how often a one-sided test shows that the difference from the control at the "
         "last visit is above 0."),
        ({}, {"margin": 2, "alternative": "equivalence"}, "Coverage: how often the 90% interval"),
        ({}, {"baseline": "none"}, "The method within is left out, as it needs a baseline."),
    ],
)  # fmt: skip
def test_the_table_says_what_was_tested(grid, options, heading):
    assert heading in words(mcengine.run(config("trial", 100, options=options, p=3, n=9, **grid)))


def test_two_measures_with_the_same_figures_are_printed_once():
    shown = words(mcengine.run(config("t2max", p=3, n=9, k=2, effect=1)))
    assert "Power to find any pair. Power to find all true differences has the same" in shown
