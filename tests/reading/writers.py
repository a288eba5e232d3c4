"""One data frame, written in each format that mcengine reads."""

import gzip
import json
import zipfile
import zlib
from pathlib import Path

import pandas as pd
import pyreadstat
import rdata
import xlwt


def _old_excel(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([frame.columns, *frame.astype(object).to_numpy()]):
        for column, cell in enumerate(cells):
            if not pd.isna(cell):
                sheet.write(row, column, cell)
    book.save(path)


def _zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", frame.to_csv(index=False))


def _coded(write, **settings):
    """Text columns become numbers with value labels, as such files usually have them."""

    def written(frame, path):
        labels = {}
        for name in frame.select_dtypes(exclude="number"):
            codes, texts = pd.factorize(frame[name])
            frame, labels[name] = frame.assign(**{name: codes + 1}), dict(enumerate(texts, 1))
        write(frame, path, variable_value_labels=labels, **settings)

    return written


def dataset_json(frame, **changes):
    kinds = {"i": "integer", "f": "float"}
    columns = [
        {"name": name, "dataType": kinds.get(frame[name].dtype.kind, "string")} for name in frame
    ]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return {
        "datasetJSONVersion": "1.1.0",
        "records": len(rows),
        "columns": columns,
        "rows": rows,
    } | changes


def as_lines(document):
    about = {key: value for key, value in document.items() if key != "rows"}
    return "".join(json.dumps(one) + "\n" for one in [about, *document["rows"]]).encode()


def for_r(frame):
    texts = frame.select_dtypes(exclude=["number", "category"])
    frame = frame.astype(dict.fromkeys(texts, object))
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.rename_categories(frame[name].cat.categories.astype(object))
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


WRITERS = {
    "commas.csv": lambda frame, path: frame.to_csv(path, index=False),
    "semicolons.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "tabs.txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "spaces.txt": lambda frame, path: frame.to_csv(path, index=False, sep=" ", na_rep="."),
    "data.csv.gz": lambda frame, path: Path(path).write_bytes(
        gzip.compress(frame.to_csv().encode())
    ),
    "data.zip": _zipped,
    "data.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "data.xls": _old_excel,
    "data.ods": lambda frame, path: frame.to_excel(path, index=False),
    "data.parquet": lambda frame, path: frame.to_parquet(path),
    "data.json": lambda frame, path: Path(path).write_text(json.dumps(dataset_json(frame))),
    "data.ndjson": lambda frame, path: Path(path).write_bytes(as_lines(dataset_json(frame))),
    "data.dsjc": lambda frame, path: Path(path).write_bytes(
        zlib.compress(as_lines(dataset_json(frame)))
    ),
    "data.rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "data.rda": lambda frame, path: rdata.write_rda(
        path, {"trial": for_r(frame)}, compression="xz"
    ),
    "5.xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "8.xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=8),
    "data.sav": pyreadstat.write_sav,
    "coded.zsav": _coded(pyreadstat.write_sav, compress=True),
    "data.dta": pyreadstat.write_dta,
    "coded.dta": _coded(pyreadstat.write_dta, version=10),
}
