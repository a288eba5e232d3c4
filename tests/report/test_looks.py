import json

import numpy as np
import pytest
from support import WITH_LOOKS, config, row, rows

import mcengine
from mcengine.report import drawing


def run(options=None, replications=2000, **grid):
    return mcengine.run(config("trial", replications, options=options, **WITH_LOOKS | grid))


def test_the_looks_have_one_table_with_a_line_for_each():
    results = run({"futility": 0.5})
    lines = [line.split() for line in results.show().splitlines()]
    header = ["method", "look", "time", "information", "boundary", "stop_efficacy", "stop_futility"]
    body = lines[lines.index(header) + 2 :][:6]
    assert [line[:2] for line in body] == [[one, at] for one in ("mmrm", "ancova") for at in "123"]
    expected = rows(results.table, measure="boundary").estimate
    np.testing.assert_allclose([float(line[4]) for line in body], expected, atol=1e-5)


def test_the_figure_shows_the_tables_boundaries_and_chances():
    results = run({"method": "mmrm", "futility": [None, 0.5]})
    left, right = results.plot().axes
    above, below, futility, *_ = (line.get_xydata() for line in left.lines)
    found = {name: own.estimate.tolist() for name, own in results.table.groupby("measure")}
    assert above.T.tolist() == [found["information"], found["boundary"]]
    assert (-below[:, 1]).tolist() == found["boundary"]
    assert futility.tolist() == [[found["information"][1], 0.5]]
    heights = [bar.get_height() for bar in right.patches]
    assert heights == found["stop_efficacy"] + found["stop_futility"]
    assert "The boundaries, and the chances of stopping" in results.report()


@pytest.mark.parametrize(
    "where", [{}, {"look": 1}, {"measure": "boundary"}, {"measure": "expected_n"}]
)
def test_any_part_is_shown_and_drawn_also_without_boundaries(where):
    results = run({"spending": "none", "method": "mmrm"}, effect=[0, 0.6])
    for format in ("table", "markdown", "latex", "csv"):
        assert results.show(format, where=where)
    assert json.loads(results.show("json", where=where))
    assert len(drawing.as_bytes(results.plot(where=where), "png")) > 5000


def test_a_large_grid_says_which_scenarios_are_drawn():
    figure = run({"method": "mmrm"}, 50, n=list(range(30, 38))).plot()
    assert len(figure.axes) == 12
    assert "the first 6 of 8" in " ".join(figure.legends[0].get_title().get_text().split())


def test_stopping_early_marks_no_method_but_a_liberal_test_is_marked():
    options = {"spending": "pocock", "method": "ancova"}
    honest = run(options, 4e4, effect=0.35, looks=[0.2, 0.4, 0.6, 0.8])
    coverage = row(honest.table, measure="coverage")
    assert coverage.estimate < 0.945 - 4 * coverage.mcse
    assert "*" not in honest.show()
    liberal = run(options, 4e4, allocation="1:3", sd=[[2] * 4, [1] * 4])
    assert "ancova does not hold the level" in " ".join(liberal.show().split())


def test_a_failed_look_is_no_failed_trial():
    results = run({"method": "mmrm"}, looks=[0.02, 0.5], retention=0.9, dropout="random")
    assert row(results.table, measure="failed", look=1).estimate == 1
    for shown in (results.show(), results.report()):
        assert "failed" in shown
        assert "Share that could not be analysed" not in shown
        assert "Every replication could" not in " ".join(shown.split())
        assert "Power to find any arm" not in shown
