"""CDISC's Dataset-JSON, in its three forms."""

import gzip
import json
import zlib
from pathlib import Path

import pandas as pd
import pytest
from support import CASES, by_within
from writers import as_lines

from mcengine import InputError
from mcengine.base import limits

TEXT = (CASES / "adqs.json").read_text()
ADQS = json.loads(TEXT)
LINES = as_lines(ADQS)
EXPECTED = by_within(CASES / "small_trial.csv", adjust="none").intervals


def read(content, **settings):
    content = content if isinstance(content, bytes) else json.dumps(content).encode()
    Path("data").write_bytes(content)
    return by_within("data", adjust="none", **settings)


def with_values(kind, written):
    columns = [*ADQS["columns"][:3], {"name": "AVAL", "dataType": kind}]
    return ADQS | {
        "columns": columns,
        "rows": [[*row[:3], written(row[3])] for row in ADQS["rows"]],
    }


def with_first_row(row):
    return ADQS | {"rows": [row, *ADQS["rows"][1:]]}


NAMES = [column["name"] for column in ADQS["columns"]]
FORMS = {
    "json": TEXT.encode(),
    "indented, with its keys sorted": json.dumps(ADQS, indent=2, sort_keys=True).encode(),
    "UTF-8 with a mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "ndjson": LINES,
    "ndjson with blank lines": LINES.replace(b"\n", b"\r\n\r\n"),
    "ndjson of objects": as_lines(
        ADQS | {"rows": [dict(reversed([*zip(NAMES, row, strict=True)])) for row in ADQS["rows"]]}
    ),
    "dsjc": zlib.compress(LINES, 9),
    "dsjc, stored": zlib.compress(LINES, 0),
    "dsjc as gzip": gzip.compress(LINES, mtime=0),
    "dsjc behind a short gzip header": b"\x1f\x8b\x08\0\0\0\0\0" + zlib.compress(LINES),
    "decimals": with_values("decimal", str),
    "floats as text": with_values("float", lambda x: str(x).replace(".", ",")),
    "an unused column of anything": ADQS
    | {
        "columns": [*ADQS["columns"], {"name": "NOTE", "dataType": "decimal"}],
        "rows": [
            [*row, [{"a": '[[[\\"' * 9}, True, "x"][at % 3]] for at, row in enumerate(ADQS["rows"])
        ],
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_csv(form):
    found = read(FORMS[form])
    assert list(found.test.values())[:3] == pytest.approx([2.9914, 3, 102], abs=5e-5)
    pd.testing.assert_frame_equal(found.intervals, EXPECTED)


def test_a_decimals_comma_marks_thousands_unless_another_cell_denies_it():
    thousands = read(with_values("decimal", lambda x: f"{1000 * x:,.0f}")).intervals
    assert thousands.estimate.tolist() == pytest.approx(1000 * EXPECTED.estimate)
    commas = with_values("decimal", lambda x: f"{x:.{3 if x > 20 else 1}f}".replace(".", ","))
    pd.testing.assert_frame_equal(read(commas).intervals, EXPECTED)


@pytest.mark.parametrize("nothing", [None, "", float("nan")])
def test_missing_values(nothing):
    expected = by_within(pd.read_csv(CASES / "small_trial.csv")[1:]).test
    assert read(with_first_row(["S01", "placebo", 2, nothing])).test == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT[:3000].encode(), r"line 1, character \d+: this cannot be read as JSON"),
        (b"".join(LINES.splitlines(True)[:-5]), "151 rows, but 'records' says 156"),
        (zlib.compress(LINES)[:-3], "cut short"),
        (b"// exported\n" + LINES, "line 1, character 1: this cannot be read as JSON"),
        (LINES + LINES, "row 157: it must list 4 values"),
        (TEXT.encode() + LINES, "one list under 'rows', or one on each line"),
        (TEXT.replace('"name": "ADQS"', '"rows": []').encode(), "'rows' is there twice"),
        (with_first_row(["S01", 2, 16.8]), "row 1: it must list 4 values, for USUBJID, TRTP"),
        (with_first_row({"USUBJID": "S01", "aval": 1}), "row 1: it must list 4 values"),
        (with_first_row(["S01", "placebo", 2, True]), "row 1, column 'AVAL': true or false"),
        (
            with_first_row(["S01", "placebo", 2, [1]]),
            "row 1, column 'AVAL': this cell holds a list",
        ),
        (with_first_row(["S01", "placebo", 2, "<5"]), "row 1, column 'AVAL': '<5' is not a number"),
        (
            with_first_row(["S01", "placebo", 2, float("inf")]),
            "row 1, column 'AVAL': inf is too large",
        ),
        (with_first_row(["S01", "placebo", 2, 10**400]), "row 1, column 'AVAL': inf is too large"),
        (ADQS | {"rows": [], "records": 0}, "has no rows"),
        (ADQS | {"columns": NAMES}, "not CDISC's Dataset-JSON"),
        ({"datasetJSONVersion": "1.0.0", "clinicalData": {}}, "Dataset-JSON 1.0. Convert it"),
        (b'{"a":' + b"[" * 100_000, "100,001 levels of brackets are over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_wrong_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("form", ["json", "ndjson", "dsjc"])
def test_too_many_cells_are_refused_before_parsing(form, monkeypatch):
    monkeypatch.setattr(limits, "DATA_VALUES", 400)
    monkeypatch.setattr(json, "JSONDecoder", None)
    with pytest.raises(InputError, match="cells are over the limit"):
        read(FORMS[form])


def test_text_that_begins_like_a_zlib_stream_is_text():
    Path("data.csv").write_text("x^2" + (CASES / "small_trial.csv").read_text()[2:])
    assert by_within("data.csv", subject="x^2").test["df2"] == 102
