"""The two promises. Each folder here was written by the release it is named for: never edit one."""

import shutil
from pathlib import Path

import h5py
import manual
import numpy as np
import pandas as pd
import pytest
from record_release import EXTENDED, run
from surface import surface

import mcengine
from mcengine.engine import storage
from mcengine.studies import catalogue

HERE = Path(__file__).parent
CONFIGS = sorted(HERE.glob("*/*.yaml"))
CHANGED_DEFAULTS = {  # each has its upgrade step in CHANGELOG.md
    "config trial options adjust = ['none']",
    "command analyze --method = within",
    "python analyze(method = 'within') by name",
}


def short(path):
    return f"{path.parent.name}/{path.name}"


def finished_file(config):
    return config.with_suffix(".resumed.h5" if config.stem.endswith("unfinished") else ".h5")


def assert_same_results(path, released_path):
    ours, released = (storage.read(Path(one), tallies=True) for one in (path, released_path))
    np.testing.assert_equal(ours.scenarios, released.scenarios)
    # The tallies are exact. SciPy, which turns them into a table, may differ in its last digits.
    pd.testing.assert_frame_equal(
        mcengine.load(path).table, mcengine.load(released_path).table, rtol=1e-9, atol=1e-14
    )


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.h5")), ids=short)
def test_a_released_file_opens_whole(path):
    results = mcengine.load(path)
    with h5py.File(path) as file:
        table, finished = file["table"][:], file.attrs["finished"]
        entries = len(file["tallies/values"])
    assert list(results.table) == list(table.dtype.names)
    for name, column in results.table.items():
        text = table.dtype[name].kind == "S"
        np.testing.assert_array_equal(column, table[name].astype(str) if text else table[name])
    assert results.finished == finished == (not path.stem.endswith("unfinished"))
    assert results.config == path.with_name(f"{path.name.split('.')[0]}.yaml").read_text()
    scenarios = storage.read(path, tallies=True).scenarios.values()
    assert sum(len(part.values) for one in scenarios for part in one.tally.values()) == entries
    assert "Monte-Carlo" in results.show()


def has_todays_draws(config):
    written = mcengine.load(config.with_suffix(".h5")).metadata
    if written["study_code"]:
        return True
    return written["kernel_version"] == catalogue.built_in(written["study"]).kernel_version


WITH_TODAYS_DRAWS = [config for config in CONFIGS if has_todays_draws(config)]


@pytest.mark.parametrize("config", WITH_TODAYS_DRAWS, ids=short)
def test_a_released_file_of_the_same_kernel_version_resumes_and_extends(config):
    shutil.copy(config.with_suffix(".h5"), "old.h5")
    run(config, "old.h5")
    assert_same_results("old.h5", finished_file(config))
    run(config, "old.h5", EXTENDED)
    assert_same_results("old.h5", config.with_suffix(".extended.h5"))


@pytest.mark.parametrize("config", WITH_TODAYS_DRAWS, ids=short)
def test_a_config_keeps_its_draws_until_its_studys_kernel_version_is_raised(config):
    run(config, "new.h5")
    assert_same_results("new.h5", finished_file(config))


@pytest.mark.parametrize("config", sorted({*CONFIGS} - {*WITH_TODAYS_DRAWS}), ids=short)
def test_a_file_with_older_draws_is_not_extended_and_says_the_way_on(config):
    shutil.copy(config.with_suffix(".h5"), "old.h5")
    study = mcengine.load("old.h5").metadata["study"]
    grid = {"counts": [9, 8]} | ({"k": 2} if study == "t2max" else {})
    with pytest.raises(mcengine.InputError, match=r"draws its samples differently.*a new file"):
        mcengine.run({"study": study, "grid": grid}, "old.h5")
    assert Path("old.h5").read_bytes() == config.with_suffix(".h5").read_bytes()


def test_every_released_name_is_still_there():
    released = {
        line for path in HERE.glob("*/surface.txt") for line in path.read_text("utf-8").splitlines()
    }
    assert len(released) > 400
    assert not sorted(released - surface() - CHANGED_DEFAULTS)


def is_run_with_todays_manual(released_page):
    """Today's page has all its programs, in their order."""
    pages = [page for page in manual.PAGES if page.name == released_page.name]
    todays = iter(manual.programs(pages[0]) if pages else [])
    return all(program in todays for program in manual.programs(released_page))


@pytest.mark.parametrize("page", sorted(HERE.glob("*/manual/*.md")), ids=lambda page: page.name)
@pytest.mark.slow
def test_a_released_manuals_programs_run(page):
    if is_run_with_todays_manual(page):
        pytest.skip("test_docs.py runs the same programs")
    manual.run_examples(page)
