"""Every format gives the same result, and none is misread in silence."""

import gzip
import io
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import CASES, by_within, or_in_a_sweep
from writers import WRITERS, for_r

from mcengine import InputError
from mcengine.base import limits

PAIN = pd.read_csv(CASES / "pain.csv")
LONG = PAIN.melt(["ID", "ARM"], var_name="VISIT", value_name="VALUE")


def assert_as_pain(data, **settings):
    found = by_within(data, adjust="bonferroni", **settings)
    assert [group["counts"] for group in found.to_dict()["groups"]] == [[10, 10, 9]] * 2
    assert list(found.test.values())[:3] == pytest.approx([1.2403176, 2, 34])
    return found


NAMES = st.lists(st.from_regex(r"\A[A-Z][A-Z0-9]{0,5}X\Z"), min_size=9, max_size=9, unique=True)
LABELS = st.lists(
    st.from_regex(r"\A[a-zü]{1,12}([ ,;] ?[a-zß0-9]{1,9}){0,3}g\Z"),
    min_size=2,
    max_size=3,
    unique_by=lambda label: label.casefold().replace(" ", ""),
)


@pytest.mark.slow
@pytest.mark.parametrize("tables", or_in_a_sweep(3, 20))
def test_one_table_in_every_format_and_layout(tables):
    @settings(max_examples=tables, phases=[Phase.generate])
    @given(NAMES, LABELS, st.integers(0, 2**32), st.booleans())
    def on_random_tables(names, labels, seed, ids_as_text):
        assert_every_format_agrees(names, labels, seed, ids_as_text)

    on_random_tables()


def assert_every_format_agrees(names, labels, seed, ids_as_text):
    rng = np.random.default_rng(seed)
    subject, group, visit, value, unused, *visits = names[: rng.integers(7, 10)]
    size = rng.integers(3 * len(labels), 25)
    values = rng.integers(-20, 60, (size, len(visits))) / rng.choice([1, 4])
    values[2 * len(labels) :, 1:][rng.random(values[2 * len(labels) :, 1:].shape) < 0.3] = np.nan
    wide = pd.DataFrame(values, columns=visits).assign(
        **{
            subject: [f"s{one}" if ids_as_text else one for one in rng.permutation(size).tolist()],
            group: np.resize(labels, size),
            unused: ["x" * rng.integers(1, 90) for _ in range(size)],
        }
    )
    wide = wide[rng.permutation(wide.columns)]
    long = wide.melt([subject, group, unused], var_name=visit, value_name=value)
    long = long.sample(frac=1, random_state=seed % 2**32).reset_index(drop=True)
    common = {"subject": subject, "group": group, "visits": visits, "adjust": "bonferroni"}
    expected = by_within(wide, **common).intervals
    named = {"visit": visit, "value": value}
    for name, write in WRITERS.items():
        for frame, roles in ((wide, {}), (long, named), (long.dropna(), named)):
            write(frame, name)
            found = by_within(name, **common, **roles).intervals
            pd.testing.assert_frame_equal(found, expected, rtol=1e-9, obj=name)


@pytest.mark.parametrize("name", [path.name for path in sorted(CASES.glob("pain*"))])
def test_the_pain_files(name):
    if name == "pain_formulas.xlsx":
        with pytest.raises(InputError, match=r"cell E2 holds a formula with no stored.*save it"):
            by_within(CASES / name)
        return
    found = assert_as_pain(CASES / name, missing=-99)
    assert ("XFD1048576" in found.show()) == (name == "pain_far_cell.xlsx")


def test_a_labelled_code_for_missing():
    assert_as_pain(CASES / "pain_refused.sav", missing="Refused")
    with pytest.raises(InputError, match=r"-99 \('refused'\) lies far"):
        by_within(CASES / "pain_refused.sav")
    assert not by_within(CASES / "pain_labelled_ends.sav").warnings


def test_a_group_or_a_visit_is_named_by_its_label_or_its_code():
    WRITERS["coded.zsav"](LONG, "data.sav")
    by_label = by_within("data.sav", control="placebo", visits="W8,W0", visit="VISIT", group="ARM")
    by_code = by_within("data.sav", control=2, visits="3,1", visit="VISIT", group="ARM")
    assert by_code.intervals.loc[0].tolist()[:2] == ["Slow release, 200 mg - Placebo", "W0 - W8"]
    pd.testing.assert_frame_equal(by_code.intervals, by_label.intervals)
    assert by_within("data.sav", where={"arm": 2}).test == by_within(PAIN[10:]).test


def test_codes_that_share_a_label_stay_apart_and_labels_may_be_the_numbers():
    labels = {"ID": dict.fromkeys(range(1, 21), "anonymous")}
    labels["VALUE"] = {100 - score: str(score) for score in range(11)}
    pyreadstat.write_dta(
        LONG.assign(VALUE=100 - LONG.VALUE), "data.dta", variable_value_labels=labels
    )
    found = assert_as_pain("data.dta")
    pd.testing.assert_series_equal(found.intervals.estimate, by_within(PAIN).intervals.estimate)


def test_an_unused_column_never_stops_a_file():
    dated = PAIN.assign(BORN=9e15, NOTE="über")
    pyreadstat.write_sav(dated, "data.sav", variable_format={"BORN": "DATE11"})
    Path("data.sav").write_bytes(Path("data.sav").read_bytes().replace("ü".encode(), b"\xff\xfe"))
    assert_as_pain("data.sav")
    with pytest.raises(InputError, match="column 'BORN': this column cannot be read"):
        by_within("data.sav", group="BORN")
    PAIN.assign(lists=[[1, 2]] * 20).to_parquet("data.parquet")
    assert_as_pain("data.parquet")
    PAIN.assign(total="=C2+D2").to_excel("data.xlsx", index=False)
    assert_as_pain("data.xlsx")


def test_spss_portable_and_several_data_sets_in_one_transport_file():
    pyreadstat.write_por(PAIN, "data.por")
    assert_as_pain("data.por")
    for name, frame in (("PAIN", PAIN), ("OTHER", PAIN[:12])):
        pyreadstat.write_xport(frame, f"{name}.xpt", table_name=name, file_format_version=5)
    Path("both.xpt").write_bytes(
        Path("PAIN.xpt").read_bytes() + Path("OTHER.xpt").read_bytes()[240:]
    )
    assert_as_pain("both.xpt", sheet="pain")
    with pytest.raises(InputError, match=r"--sheet.*PAIN, OTHER"):
        by_within("both.xpt")


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(("csv", "txt"))])
def test_a_file_that_is_cut_short(name):
    WRITERS[name](LONG, name)
    content = Path(name).read_bytes()
    Path(name).write_bytes(content[: len(content) * 7 // 10 | 1])
    with pytest.raises(InputError, match="cannot be read as"):
        by_within(name)


def test_r_files_and_the_order_of_factors():
    assert by_within(CASES / "frame.rds").test["df2"] == 12
    renamed = LONG.replace({"VISIT": {"W0": "start", "W4": "middle", "W8": "finish"}})
    factors = {
        "VISIT": pd.CategoricalDtype(["start", "middle", "finish"]),
        "ARM": pd.CategoricalDtype(PAIN.ARM.unique()),
    }
    rdata.write_rda("data.rda", {"trial": for_r(renamed.astype(factors)), "seed": np.ones(1)})
    first = assert_as_pain("data.rda").intervals.loc[0]
    assert (first.groups, first.visits) == ("Placebo - Slow release, 200 mg", "middle - start")
    by_alphabet = LONG.replace({"VISIT": {"W8": "W12"}}).astype({"VISIT": "category"})
    rdata.write_rds("data.rds", for_r(by_alphabet))
    assert assert_as_pain("data.rds").to_dict()["visits"] == ["W0", "W4", "W12"]
    rdata.write_rds("data.rds", np.ones(3))
    with pytest.raises(InputError, match="no data frame or matrix"):
        by_within("data.rds")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_files_that_r_itself_wrote():
    script = f"""
    d <- read.csv("{CASES / "pain.csv"}"); d$W8 <- as.integer(d$W8)
    saveRDS(as.matrix(d[3:5]), "matrix.rds")
    d$ARM <- structure(rep(1:2, each = 10), labels = c(drug = 1, none = 2))
    class(d$ARM) <- "haven_labelled"
    d$when <- Sys.Date(); d$notes <- as.list(1:20); d$site <- factor(c(NA, rep("a", 19)))
    d$W0 <- scale(d$W0, FALSE, 1); names(d$W4) <- d$ID
    class(d) <- c("tbl_df", "tbl", "data.frame"); helper <- function(x) x + 1
    save(d, helper, file = "data.RData"); saveRDS(d, "old.rds", version = 2, compress = "bzip2")
    saveRDS(data.frame(a = 1:1e9), "huge.rds")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, check=True)
    assert_as_pain("matrix.rds", group=PAIN.ARM)
    for name in ("data.RData", "old.rds"):
        assert assert_as_pain(name).intervals.groups[0] == "none - drug"
    with pytest.raises(InputError, match="over the limit"):
        by_within("huge.rds")


def rewrite(path, part, *replacements):
    with (
        zipfile.ZipFile(io.BytesIO(Path(path).read_bytes())) as old,
        zipfile.ZipFile(path, "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            for before, after in replacements if name == part else ():
                assert before in content
                content = content.replace(before, after, 1)
            new.writestr(name, content)


def test_formulas_with_a_result_an_empty_result_and_a_placeholder():
    def written(first, second):
        book = openpyxl.Workbook()
        for row in [list(PAIN), *PAIN.astype(object).where(PAIN.notna(), None).to_numpy().tolist()]:
            book.active.append(row)
        book.active["E2"], book.active["E4"] = "=1+2", '=""'
        book.save("data.xlsx")
        stored = (b'"E2"><f>1+2</f><v />', first), (b'"E4"><f>""</f><v />', second)
        rewrite("data.xlsx", "xl/worksheets/sheet1.xml", *stored)
        return "data.xlsx"

    empty = b'"E4" t="str"><f>""</f><v></v>'
    assert_as_pain(written(b'"E2"><f>1+2</f><v>3</v>', empty))
    with pytest.raises(InputError, match="cell E2 holds a formula"):
        by_within(written(b'"E2"><f>1+2</f><v>0</v>', empty))


def test_an_open_document_with_repeated_cells_and_formulas():
    PAIN.to_excel("data.ods", index=False)
    far = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
        b'table:number-columns-repeated="16000"/></table:table-row><table:table-row>'
        b'<table:table-cell table:number-columns-repeated="700"/><table:table-cell>'
        b"<text:p>x</text:p></table:table-cell></table:table-row></table:table>"
    )
    rewrite("data.ods", "content.xml", (b"</table:table>", far))
    assert "ZY1000022" in assert_as_pain("data.ods").show()
    formula = b'<table:table-cell table:formula="of:=1"/>' * 3
    formula = b"<table:table-row>" + formula + b"</table:table-row>"
    rewrite("data.ods", "content.xml", (b"</table:table>", formula + b"</table:table>"))
    with pytest.raises(InputError, match="formula with no stored result"):
        by_within("data.ods")


@pytest.mark.parametrize(
    "name",
    ["data.csv.gz", "data.zip", "data.xlsx", "data.rda", "coded.zsav", "data.parquet", "data.dsjc"],
)
def test_compressed_files_are_held_to_the_limit(name, monkeypatch):
    WRITERS[name](pd.DataFrame({"a": np.zeros(3000), "b": 0.0}), name)
    monkeypatch.setattr(limits, "DATA_BYTES", Path(name).stat().st_size + 1)
    monkeypatch.setattr(limits, "DATA_VALUES", 5000)
    with pytest.raises(InputError, match="over the limit"):
        by_within(name)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7", "a PDF document"),
        (b"\x89PNG\r\n\x1a\n", "a picture"),
        (b"\x89HDF\r\n", "an HDF5 file"),
        (b"**COMPRESSED** **COMPRESSED**", "a SAS CPORT file"),
        (b'[\n {"id": 1}]', "JSON"),
        (gzip.compress(b"<!DOCTYPE html>"), "a web page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_kind_that_cannot_be_read_is_named(content, kind):
    Path("data.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"this is {kind}"):
        by_within("data.csv")


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("cp1250", "Łagodny lęk"),
        ("cp1251", "Плацебо"),
        ("cp932", "プラセボ"),
        ("cp936", "安慰剂"),
        ("cp936", "A组"),
        ("cp949", "위약"),
    ],
)
def test_other_code_pages(encoding, label):
    in_bytes = label.encode(encoding).decode("latin-1")
    frame = PAIN.replace({"ARM": {"Placebo": in_bytes}})
    frame.to_csv("data.csv", index=False, encoding="latin-1")
    frame.astype({"ARM": "category"}).to_stata("data.dta", write_index=False, version=114)
    for name in ("data.csv", "data.dta"):
        assert label in assert_as_pain(name, encoding=encoding).intervals.groups[0]
        try:
            said = assert_as_pain(name).show()
        except InputError as refusal:
            said = str(refusal)
        assert "--encoding" in said


def test_text_that_is_plainly_not_western_is_refused():
    PAIN.replace({"ARM": {"Placebo": "Плацебо"}}).to_csv("data.csv", index=False, encoding="cp1251")
    with pytest.raises(InputError, match=r"data\.csv: this is not text in UTF-8.*--encoding"):
        by_within("data.csv")


@pytest.mark.parametrize("label", ["€", "−1", "Δ", "男", "≥ 5 µg"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_utf8_is_never_taken_for_a_code_page(label, encoding):
    trial = pd.read_csv(CASES / "small_trial.csv").replace({"arm": {"placebo": label}})
    trial.to_csv("data.csv", index=False, encoding=encoding, sep=";")
    assert label in by_within("data.csv", adjust="none").intervals.groups[0]


@pytest.mark.parametrize("label", ["Größe", "contrôlé à 37°C", "Injeção", "5 µg – “früh”", "Þjóð"])
def test_western_text_needs_no_option(label):
    PAIN.replace({"ARM": {"Placebo": label}}).to_csv("data.csv", index=False, encoding="cp1252")
    assert label in assert_as_pain("data.csv").intervals.groups[0]
    in_bytes = label.encode("cp1252").decode("latin-1")
    frame = PAIN.replace({"ARM": {"Placebo": in_bytes}}).astype({"ARM": "category"})
    frame.to_stata("data.dta", write_index=False, version=114)
    assert label in assert_as_pain("data.dta").intervals.groups[0]
