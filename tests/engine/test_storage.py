import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_same_bits, config

import mcengine
from mcengine import InputError
from mcengine.engine import storage

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture
def written():
    Path("study.yaml").write_text(
        "# σ² stays 1\n" + "#" * 70_000 + "\n" + json.dumps(config("t2max", counts=[9, 8], k=2)),
        encoding="utf-8",
    )
    return mcengine.run("study.yaml", "out.h5")


def test_plain_h5py_reads_everything(written):
    with h5py.File("out.h5") as file:
        assert (file.attrs["format_version"], file.attrs["seed"]) == (1, 1)
        assert file["config"][()].decode() == Path("study.yaml").read_text(encoding="utf-8")
        metadata = json.loads(file["metadata"][()])
        np.testing.assert_array_equal(file["table"]["estimate"], written.table.estimate)
        histograms = file["tallies/arrays"][0]
        assert file["tallies/values"][: histograms["entries"]].sum() == 2 * 2000
    assert metadata["versions"]["mcengine"] == mcengine.__version__
    assert metadata["cpu"]
    assert_same_bits(mcengine.load("out.h5").table, written.table)


def test_format_1_opens_whole():
    record = storage.read(FIXTURES / "format-1.h5", tallies=True)
    results = mcengine.load(FIXTURES / "format-1.h5")
    assert_same_bits(
        results.table,
        pd.read_csv(FIXTURES / "format-1.csv", converters={"estimate": float, "mcse": float}),
    )
    assert results.config == (FIXTURES / "format-1.yaml").read_text(encoding="utf-8")
    assert (results.finished, results.metadata["seed"]) == (True, 7)
    assert [saved.tally["counts"].dense()[0] for saved in record.scenarios.values()] == [101, 101]
    assert "<table>" in results.report()


def test_foreign_newer_and_missing_files(written):
    with h5py.File("foreign.h5", "w") as file:
        file["table"] = [1, 2]
    with h5py.File("out.h5", "a") as file:
        file.attrs["format_version"] = 2
    messages = {
        "foreign.h5": "not written by mcengine",
        "out.h5": "format 2.*Upgrade",
        "study.yaml": "not a results file",
        "absent.h5": "cannot be read",
        ".": "cannot be read",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            mcengine.load(name)


def test_damage_is_named_or_harmless():
    whole, refused = (FIXTURES / "format-1.h5").read_bytes(), 0
    expected = storage.read(FIXTURES / "format-1.h5", tallies=True)
    for place in range(4, len(whole), 53):
        for content in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :],
        ):
            Path("damaged.h5").write_bytes(content)
            try:
                record = storage.read(Path("damaged.h5"), tallies=True)
            except InputError:
                refused += 1
            else:
                np.testing.assert_equal(vars(record), vars(expected))
    assert refused > len(whole) / 53


def test_a_file_cannot_point_elsewhere(written):
    shutil.copy("out.h5", "other.h5")
    with h5py.File("out.h5", "a") as file:
        del file["table"]
        file["table"] = h5py.ExternalLink("other.h5", "table")
    with pytest.raises(InputError, match="damaged"):
        mcengine.load("out.h5")
