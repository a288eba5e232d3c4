"""Draw docs/zip.png from the files that docs/own-method.md shows."""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parents[1]
_FILE = re.compile(r"```\w+\n(# (\S+\.(?:py|yaml))\n.*?)```", re.DOTALL)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for text, name in _FILE.findall((DOCS / "own-method.md").read_text("utf-8")):
            Path(name).write_text(text, encoding="utf-8")
        arguments = ["dropout.yaml", "--methods", "completers.py", "--plot", str(DOCS / "zip.png")]
        command = [sys.executable, "-m", "mcengine", "replications", *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
