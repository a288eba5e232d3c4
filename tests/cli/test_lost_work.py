"""No command destroys what a user wrote, or ends well with its output cut short."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from support import CASES, MCENGINE, config, python

import mcengine

STUDY = json.dumps(config("t2max", 100, counts=[900, 800], k=2))
OWN_STUDY = """import mcengine
study = mcengine.Study("coin", lambda rng, size: {"heads": rng.random(size) < 0.5},
                       measures={"heads": "proportion"})
"""


def test_a_plan_replaces_no_file_unasked(cli):
    Path("mine.yaml").write_text("my edits")
    asked = "analyze", CASES / "early_leavers.csv", "--plan", "mine.yaml"
    refused = cli(*asked)
    assert (refused.code, refused.out) == (2, "")
    assert "--overwrite" in refused.err
    with pytest.raises(mcengine.InputError, match="the file exists"):
        mcengine.analyze(CASES / "early_leavers.csv").plan("mine.yaml")
    assert Path("mine.yaml").read_text() == "my edits"
    assert cli(*asked, "--overwrite").code == 0
    assert "study: trial" in Path("mine.yaml").read_text("utf-8")


@pytest.mark.parametrize(
    "command",
    [
        "run a.yaml -o a.yaml --overwrite",
        "run a.yaml -o link.h5 --overwrite",
        "run coin.yaml --study coin.py -o coin.py --overwrite",
        "sample-size a.svg --plot a.svg",
        "plot results.svg -o results.svg",
        "report results.html -o ./results.html",
        "analyze data.svg --plot data.svg",
        "analyze data.yaml --plan data.yaml --overwrite",
    ],
)
def test_an_output_never_replaces_an_input(cli, command):
    data = (CASES / "early_leavers.csv").read_text()
    texts = {"a.yaml": STUDY, "a.svg": STUDY, "coin.yaml": "study: coin", "coin.py": OWN_STUDY}
    for name, text in (texts | {"data.svg": data, "data.yaml": data}).items():
        Path(name).write_text(text)
    Path("link.h5").symlink_to("a.yaml")
    for name in ("results.svg", "results.html"):
        mcengine.run("a.yaml", name)
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert "this would replace the input" in cli(*command.split()).err
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.slow
@pytest.mark.parametrize("unbuffered", ["1", ""])
def test_output_that_is_cut_short_is_an_error(unbuffered):
    resource = pytest.importorskip("resource")
    with Path("schema.json").open("w") as file:
        done = subprocess.run(
            [*MCENGINE, "schema"],
            stdout=file,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        )
    assert done.returncode == 1
    assert done.stderr.splitlines() == [
        "Error: the output could not be written whole: File too large. Make room, or send it "
        "elsewhere."
    ]


@pytest.mark.slow
def test_a_users_jitclass_compiles_after_a_run():
    mcengine.run(json.loads(STUDY))  # so that the cache is warm
    script = f"""
import mcengine
from numba.experimental import jitclass
mcengine.run({STUDY})
@jitclass
class Counter:
    count: int
    def __init__(self, count):
        self.count = count
print(Counter(3).count)
"""
    assert python(script).stdout == "3\n"
