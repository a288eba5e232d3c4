"""The built-in studies. A new one is a file beside this, and a name here."""

import importlib

from mcengine.studies.common.contract import StudyKind

NAMES = ("t2max", "maxt", "intervals", "trial")


def built_in(name: str) -> StudyKind:
    return importlib.import_module(f"mcengine.studies.{name}").STUDY
