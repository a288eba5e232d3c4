"""The configs and the example data that come with the package."""

from importlib import resources
from pathlib import Path

from mcengine.base.errors import one_of

_SUFFIXES = (".yaml", ".csv")


def _folder() -> Path:
    return Path(str(resources.files("mcengine.configs")))


def config(name: str) -> Path:
    paths = {path.stem: path for path in sorted(_folder().iterdir()) if path.suffix in _SUFFIXES}
    return paths[one_of("STUDY", name, paths)]
