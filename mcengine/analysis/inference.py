"""Tests and simultaneous intervals for a dataset."""

from dataclasses import replace

from mcengine.analysis import closed_form, imputation, mixed
from mcengine.analysis.findings import Findings
from mcengine.analysis.request import Request
from mcengine.base.errors import collecting_imprecision
from mcengine.reading.dataset import Dataset


def infer(data: Dataset, request: Request) -> Findings:
    request.check(data)
    way = imputation if request.imputes else mixed if request.method == "mmrm" else closed_form
    with collecting_imprecision() as imprecise:
        found = way.infer(data, request)
    return replace(found, warnings=found.warnings + imprecise)
