"""The two promises. Each folder here was written by the release it is named for: never edit one."""

import shutil
from pathlib import Path

import h5py
import manual
import numpy as np
import pytest
from record_release import run
from support import CASES, assert_same_bits
from surface import surface

import mcengine
from mcengine.engine import storage

HERE = Path(__file__).parent
LATEST = HERE / "1.2.0-2d528a8"
CHANGED_DEFAULTS = {  # each has its upgrade step in CHANGELOG.md
    "config trial options adjust = ['none']",
    "command analyze --method = within",
    "python analyze(method = 'within') by name",
}
NOW_OPTIONAL = {  # each is in the same place
    f"python Estimates({name}) at {place}": f"python Estimates({name} = None) at {place}"
    for place, name in enumerate(["estimate", "se", "truth"])
}
SAME_UNLESS_PLANNED = {  # the signature has None, so that a design's own value can be the default
    "command analyze --adjust = maxt",
    "command analyze --level = 0.95",
    "python analyze(adjust = 'maxt') by name",
    "python analyze(level = 0.95) by name",
}


def short(path):
    return f"{path.parent.name}/{path.name}"


@pytest.mark.parametrize("path", sorted(HERE.glob("*/*.h5")), ids=short)
def test_a_released_file_opens_whole(path):
    results = mcengine.load(path)
    with h5py.File(path) as file:
        table = file["table"][:]
        finished = file.attrs["finished"]
        entries = len(file["tallies/values"])
    assert list(results.table) == list(table.dtype.names)
    for name, column in results.table.items():
        text = table.dtype[name].kind == "S"
        np.testing.assert_array_equal(column, table[name].astype(str) if text else table[name])
    assert results.finished == finished == (not path.stem.endswith("unfinished"))
    assert results.config == path.with_suffix(".yaml").read_text()
    scenarios = storage.read(path, tallies=True).scenarios.values()
    assert sum(len(part.values) for saved in scenarios for part in saved.tally.values()) == entries
    assert "Monte-Carlo" in results.show()


@pytest.mark.parametrize("study", ["maxt", "own"])
def test_a_file_whose_study_still_has_its_draws_is_extended(study):
    config = LATEST / f"{study}.yaml"
    more = {"replications": 333}
    shutil.copy(config.with_suffix(".h5"), "old.h5")
    assert_same_bits(run(config, "old.h5", more).table, run(config, "new.h5", more).table)


@pytest.mark.parametrize("study", ["t2max", "intervals", "trial"])
def test_a_file_with_older_draws_is_not_extended_and_says_the_way_on(study):
    released = LATEST / f"{study}.h5"
    shutil.copy(released, "old.h5")
    grid = {"counts": [9, 8]} | ({"k": 2} if study == "t2max" else {})
    with pytest.raises(mcengine.InputError, match=r"draws its samples differently.*a new file"):
        mcengine.run({"study": study, "grid": grid}, "old.h5")
    assert Path("old.h5").read_bytes() == released.read_bytes()


def test_a_file_with_no_digest_of_a_users_code_is_not_extended_and_says_the_way_on():
    config = HERE / "1.0.0" / "own.yaml"
    shutil.copy(config.with_suffix(".h5"), "old.h5")
    with pytest.raises(
        mcengine.InputError, match=r"cannot be shown.*mcengine 1\.0\.0.*another file"
    ):
        run(config, "old.h5", {"replications": 333})
    assert Path("old.h5").read_bytes() == config.with_suffix(".h5").read_bytes()


def test_every_released_name_is_still_there():
    released = {
        line for path in HERE.glob("*/surface.txt") for line in path.read_text("utf-8").splitlines()
    }
    assert len(released) > 400
    todays = surface()
    assert not sorted(
        released - todays - CHANGED_DEFAULTS - SAME_UNLESS_PLANNED - NOW_OPTIONAL.keys()
    )
    assert set(NOW_OPTIONAL.values()) <= todays
    used = mcengine.analyze(CASES / "pain.csv").to_dict()
    assert (used["adjust"], used["level"]) == ("maxt", 0.95)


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
