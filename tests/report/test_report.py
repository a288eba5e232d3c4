import csv
import io
import json
import shlex
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_same_bits, config

import mcengine
from mcengine.report import drawing
from mcengine.report.numbers import pvalue, with_error

LABELS = ["<b>&_%", "=1+1", "[$x^{", "@a|b\\#~", "_ρ²"]


@pytest.fixture(scope="module")
def results():
    return mcengine.run(config("t2max", options={"level": [0.9, 0.95]}, counts=[9, 8, 7], k=[2, 3]))


@pytest.fixture(scope="module")
def hostile():
    def simulate(rng, size, label):
        return {(name, LABELS[0]): rng.random(size) for name in LABELS[1:3]}

    study = mcengine.Study("own", simulate, {"label": ""}, {LABELS[0]: "mean"})
    return mcengine.run(config("own", label=LABELS) | {"title": "<script>$</script>"}, study=study)


@pytest.fixture(scope="module")
def analysis():
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 5)), columns=LABELS)
    return mcengine.analyze(values, visits=LABELS, group=LABELS * 4, adjust="bonferroni")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (10.15872, 0.0104, "10.159 (0.010)"),
        (0.95521, 0.0004, "0.9552 (0.0004)"),
        (2.05841e-6, 5e-10, "2.0584e-6 (0.0005e-6)"),
        (12345.6, 70, "12350 (70)"),
        (-0.00001, 0.004, "0.000 (0.004)"),
        (10.418614, 0, "10.4186"),
        (float("nan"), float("nan"), "NA"),
    ],
)
def test_digits_follow_the_error(value, error, shown):
    assert with_error(value, error) == shown


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (0.5465, 0.0005, "0.55"),
        (0.015265, 0.000014, "0.015"),
        (0.0496, 0, "0.0496"),
        (0.0998, 0, "0.0998"),
        (0.000967, 0, "0.00097"),
        (6.02e-7, 6e-10, "6.0e-07"),
        (0.0312, 0.002, "0.0312 (0.0020)"),
        (0.997, 0, ">0.99"),
    ],
)
def test_a_pvalue_shows_its_error_only_where_that_reaches_its_digits(value, error, shown):
    assert pvalue(value, error) == shown


def test_a_trial_says_each_thing_once_and_its_page_opens_with_the_findings():
    mu = [[0, 0, 0], [0, 0.5, 1]]
    trial = mcengine.run(
        config("trial", counts=[40, 30, 20], mu=mu, rho=[0, 0.5], dropout="random")
    )
    shown = " ".join(trial.show().split())
    assert shown.count("counts = 40 30 20") == shown.count("replications") == 1
    assert ("could not be analysed" in shown, "failed" in trial.show("csv")) == (False, True)
    assert "Power: how often a two-sided test at 5% shows that the difference" in shown
    assert ("Power to find" in shown, "power_any" in trial.show("csv")) == (False, True)
    opening = trial.report().partition("<img")[0]
    assert "rho takes the values 0 and 0.5" in opening
    assert "The estimates of locf are biased" in opening
    failing = mcengine.run(config("trial", counts=[9, 5, 3], dropout="random"))
    assert "could not be analysed" in failing.show()


def test_the_answer_comes_first_with_methods_side_by_side_and_then_the_settings(results):
    shown = results.show("markdown", where={"measure": "critical", "K": 3})
    caption, table, errors, settings = shown.split("\n\n")
    header, _, *rows = table.splitlines()
    assert caption == "Critical value of T²max."
    assert header.replace("|", " ").split() == ["level", "naive", "improved", "bonferroni"]
    assert len(rows) == 2
    assert "standard errors are in brackets" in errors
    assert settings.startswith("- Design: counts = 9 8 7; p = 3; k = 3")
    assert [line.partition(":")[0] for line in settings.splitlines()[1:]] == [
        "- Population",
        "- Analysis",
    ]
    with pytest.raises(mcengine.InputError, match="no row has k = 7"):
        results.show(where={"k": 7})


def test_csv_and_json_are_tidy_and_exact(results):
    assert_same_bits(
        pd.read_csv(
            io.StringIO(results.show("csv")), converters={"estimate": float, "mcse": float}
        ),
        results.table,
    )
    assert_same_bits(pd.DataFrame(json.loads(results.show("json"))), results.table)


def test_json_has_no_nan_or_infinity():
    study = config("maxt", options={"t": 2}, df="inf") | {
        "cases": [{"sizes": "1:2"}, {"structure": "cs", "m": 2, "rho": 0}]
    }
    first = json.loads(mcengine.run(study).show("json"), parse_constant=pytest.fail)[0]
    assert (first["df"], first["rho"]) == ("inf", None)


def test_labels_stay_text_in_html(hostile, analysis):
    for text in (hostile.report(), hostile._repr_html_(), analysis._repr_html_()):
        page = Page(text)
        assert set(LABELS) <= set(page.texts)
        assert "script" not in page.tags
        assert "<b>&" not in text


def test_labels_stay_text_in_csv_and_markdown(hostile, analysis):
    for found in (hostile, analysis):
        cells = [cell for row in csv.reader(io.StringIO(found.show("csv"))) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
        assert any(cell.startswith("'=1+1") for cell in cells)
        assert "&lt;b&gt;&amp;\\_%" in found.show("markdown")


def test_labels_stay_text_in_latex(hostile, analysis, results):
    text = "".join(found.show("latex") for found in (hostile, analysis, results))
    assert r"$<$b$>$\&\_\%" in text
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("LaTeX is not installed")
    Path("all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{text}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], check=True, capture_output=True)
    printed = subprocess.run(["pdftotext", "all.pdf", "-"], capture_output=True, text=True).stdout
    assert "<b>&" in printed
    assert "=1+1" in printed


def test_labels_stay_text_in_figures(hostile, analysis):
    for found in (hostile, analysis):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            assert b">[$x^{<" in drawing.as_bytes(found.plot(), "svg")


def test_the_page_needs_no_other_file_and_says_how_to_run_again(cli):
    Path("mine.yaml").write_text(json.dumps(config("t2max", counts=[9, 8], k=2)))
    first = mcengine.run("mine.yaml", overrides={"rho": [0.1, 0.2], "family": "control"})
    page = Page(first.report())
    assert all(link.startswith(("#", "data:")) for link in page.links)
    written, command = [text for text in page.texts if text.startswith(("{", "mcengine run"))]
    Path("study.yaml").write_text(written)
    assert cli(*shlex.split(command)[1:]).code == 0
    assert_same_bits(mcengine.load("study.h5").table, first.table)


def figure_of(name, **overrides):
    return mcengine.run(
        ROOT / "configs" / f"{name}.yaml", overrides={"replications": 200} | overrides
    ).plot()


def test_size_and_coverage_are_drawn_against_the_swept_parameter():
    size, coverage = figure_of("intervals").axes
    assert (size.get_xlabel(), coverage.get_ylabel()) == ("rho", "Simultaneous coverage")
    assert [axes.lines[-1].get_ydata()[0] for axes in (size, coverage)] == pytest.approx(
        [0.05, 0.95]
    )
    assert len(size.collections) == 3
    assert len({(line.get_marker(), line.get_linestyle()) for line in size.lines[:3]}) == 3


def test_the_other_pictures():
    power = figure_of("three-arm-trial").axes[0]
    assert (power.get_xlabel(), power.get_ylabel()) == ("n", "Power to find any pair")
    errors = figure_of("maxt").axes[0]
    assert (errors.get_xlabel(), errors.get_ylabel()) == ("t", "Error of the tail probability")
    ladder = figure_of("koizumi-seo").axes[1]
    assert {text.get_text().split(":")[0] for text in ladder.texts} == {
        "p",
        "k",
        "sigma2",
        "family",
        "level",
    }
