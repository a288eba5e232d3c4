import json
from pathlib import Path

import jsonschema
import pytest
from support import ROOT, assert_same_bits

import mcengine
from mcengine import InputError
from mcengine.engine import agenda, config, document
from mcengine.engine.schema import schema

GOOD = """\
study: t2max
replications: 1000
grid:
  counts: [9, 8, 7]
  k: [2, 3]
  rho: 0.5
options:
  level: 0.9
"""


def planned(text, encoding="utf-8", **overrides):
    Path("study.yaml").write_bytes(text.encode(encoding))
    return agenda.make(config.load("study.yaml", overrides))


def labels(made, *names):
    return [tuple(cell.labels[name] for name in names) for cell in made.cells]


@pytest.mark.parametrize("written", ["1e6", "1_000_000", "1.0e6", "1E+6", "'1e6'"])
def test_a_million(written):
    assert planned(GOOD.replace("1000", written)).header.replications == 10**6


@pytest.mark.parametrize("directive", ["", "%YAML 1.1\n---\n"])
def test_sizes_with_colons_are_no_base_60_number(directive):
    made = planned(directive + "study: maxt\ngrid:\n  sizes: 1:2:3\n  df: .inf\noptions: {t: 2}")
    assert made.cells[0].parameters.sizes == [1, 2, 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rho:", "rhoo:", "line 6: rhoo: .* Did you mean 'rho'"),
        ("replications", "replication", "line 2: replication: .* Did you mean 'replications'"),
        ("t2max", "t2mx", "line 1: study: .* Did you mean 't2max'"),
        ("study:", "stdy:", "line 1: the key 'study' is missing"),
        ("0.5", "[0.2,\n    -0.5]", "line 7: rho: -0.5 is out of range.* between -0.5 and 1"),
        ("0.5", "0,5", 'line 6: rho: "0,5" is not valid'),
        ("0.5", "[]", "line 6: rho: the list is empty"),
        ("0.5", "", "line 6: rho: nothing is not valid"),
        ("[9, 8, 7]", "[9, 7, 8]", "line 4: counts: the count rises from 7 to 8 at visit 3"),
        ("[9, 8, 7]", "[9, 1, 1]", "line 4: counts: no error df"),
        ("[9, 8, 7]", "[9, 8.5, 7]", "line 4: counts: 8.5 is not valid"),
        ("[9, 8, 7]", "[9, 8, 7]\n  n: 9", "line 5: n: counts gives the design already"),
        ("[9, 8, 7]", "[9, 8, 7]\n  p: 4", "line 5: p: counts has 3 visits"),
        ("[2, 3]", "[2, 1]", "line 5: k: 1 is not valid"),
        ("  k: [2, 3]\n", "", "line 3: k: this is missing"),
        ("level: 0.9", "level: 95", "line 8: level: 95 is not valid"),
        ("level: 0.9", "sampler: reduce", "line 8: sampler: .* Did you mean 'reduced'"),
        ("level: 0.9", "sigma2: 2", "line 8: sigma2: this belongs under grid"),
        ("rho: 0.5", "rho: 0.5\n  Rho: 0.1", "line 7: 'Rho' is written twice, here and on line 6"),
        ("  rho", "\trho", "line 6: not valid YAML.* spaces"),
        ("0.5", "!!python/object/apply:os.getcwd []", "line 6: the tag .* is not allowed"),
        ("options:", "cases:\n  - {k: 4}\noptions:", "line 8: k: this is in the grid too"),
        (
            "rho: 0.5",
            "covariance: [[1, 2, 0], [2, 1, 0], [0, 0, 1]]",
            "line 6: .*smallest eigenvalue",
        ),
        ("rho: 0.5", "mu: [0, 1, 2]", "line 6: mu: "),
        ("[2, 3]", "65", "line 5: k: 65 is not valid"),
        ("counts: [9, 8, 7]", "p: 101\n  n: 5", "line 4: p: 101 is not valid"),
        ("counts: [9, 8, 7]", "p: 9\n  n: 1e6", "line 5: n: .* over the limit of 2,000,000"),
        (
            "0.5",
            f"{[0.1] * 400}\n  sigma2: {[1] * 400}",
            "line 3: grid: 320,000 scenarios are over",
        ),
        (GOOD, "", "a config is 'key: value' lines"),
        (GOOD, "[" * 5000, "nested over"),
        (GOOD, "a: &a [*a]", "nested over"),
        (GOOD, "#" * 1_000_001, "over the limit of 1 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_line_the_key_and_the_fix(old, new, message):
    with pytest.raises(InputError, match=rf"^study\.yaml(, |: ).*{message}"):
        planned(GOOD.replace(old, new))


def test_an_alias_bomb_is_refused_unexpanded():
    lines = ["a0: &a0 [1, 1]", *(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 20}]" for n in range(9))]
    with pytest.raises(InputError, match="aliases expand"):
        planned(GOOD + "\n".join(lines))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_as_people_save_it(encoding):
    text = "title: Größe\n\n" + GOOD.upper().replace("\n", " \r\n").replace(": 0", ":\xa00")
    made = planned(text, encoding)
    assert made.header.title == "Größe"
    assert [cell.identity for cell in made.cells] == [cell.identity for cell in planned(GOOD).cells]


def test_cases_vary_together_and_are_crossed_with_the_grid():
    text = """
    study: t2max
    cases:
      - &small {p: 3, n: 10}
      - {<<: *small, n: 20, retention: 0.5}
    grid: {k: [2, 3, 3]}
    """
    expected = [("10 10 10", 2), ("10 10 10", 3), ("20 15 10", 2), ("20 15 10", 3)]
    assert labels(planned(text), "counts", "k") == expected


def test_a_list_holds_alternatives_only_where_it_is_deeper_than_one_value():
    text = """
    study: intervals
    grid: {counts: [5, 4], mu: [[0, 1], [0, 2]], covariance: [cs, [[2, 1], [1, 3]]]}
    """
    expected = [(mu, covariance) for mu in ("0 1", "0 2") for covariance in ("cs", "2 1 | 1 3")]
    assert labels(planned(text), "mu", "covariance") == expected


def test_overrides_find_their_section():
    made = planned(GOOD, **{"k": 5, "grid.rho": [0, 0.1], "LEVEL": 0.8, "seed": 7})
    assert labels(made, "k", "rho") == [(5, 0), (5, 0.1)]
    assert (made.options.level, made.header.seed) == ([0.8], 7)
    with pytest.raises(InputError, match=r"^--set: rho: 2 is out of range"):
        planned(GOOD, rho=2)
    with pytest.raises(InputError, match=r"^--set: sigma: .*Did you mean 'sigma2'"):
        planned(GOOD, sigma=2)


def test_a_dict_is_kept_as_a_config_that_runs_again():
    first = mcengine.run(
        {
            "study": "maxt",
            "grid": {"sizes": (1, 2, 3), "df": [float("inf"), 1e-1]},
            "options": {"t": 2},
        }
    )
    Path("again.yaml").write_text(first.config)
    assert_same_bits(mcengine.run("again.yaml").table, first.table)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.stem
)
def test_shipped_configs_run_and_fit_the_schema(path):
    jsonschema.validate(document.read(path).values, json.loads(json.dumps(schema())))
    results = mcengine.run(path, overrides={"replications": 64})
    assert results.finished
    assert results.table.estimate.notna().all()


@pytest.mark.parametrize(
    ("old", "new"), [("rho", "rhoo"), ("level: 0.9", "family: all"), ("[2, 3]", "two")]
)
def test_the_schema_catches_mistakes(old, new):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document.parse(GOOD.replace(old, new), "text").values, schema())


@pytest.mark.parametrize("encoding", ["cp1251", "cp932", "cp936", "cp949"])
def test_a_config_in_another_code_page_is_refused_or_warned_of(encoding, caplog):
    text = "title: Проба\nstudy: t2max\ngrid: {p: 3, n: 9, k: 2}\n"
    try:
        planned(text, encoding)
        said = caplog.text
    except InputError as refusal:
        said = str(refusal)
    assert "Save it as UTF-8" in said


@pytest.mark.parametrize(
    ("grid", "limit"),
    [({"rho": 0.999999991}, "1e-08 from both"), ({"covariance": [[1, 0], [0, 1.1e8]]}, r"1e\+08")],
)
def test_a_nearly_singular_covariance_is_told_the_real_limit(grid, limit):
    with pytest.raises(InputError, match=limit):
        mcengine.run({"study": "t2max", "grid": {"p": 2, "n": 9, "k": 2, **grid}})


def test_a_long_run_of_spaces_and_an_escaped_emoji():
    gap = " " * 200_000
    lines = ["study: t2max", r'title: "\ud83d\ude00"', f"grid: {{p: 2,{gap}n: 9, k: 2}}"]
    Path("study.yaml").write_text("\n".join(lines))
    assert "😀".encode() in mcengine.run("study.yaml", "out.h5").report().encode()
