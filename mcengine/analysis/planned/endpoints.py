"""Reading a dataset for each endpoint that a plan tests, with the covariates that it plans."""

from dataclasses import replace

from mcengine.analysis.planned.statement import Statement
from mcengine.base.errors import SettingError, nearest
from mcengine.base.words import listed
from mcengine.models.endpoints import ENDPOINT_COLUMN
from mcengine.reading import cdisc
from mcengine.reading.dataset import Dataset
from mcengine.reading.loading import Opened
from mcengine.reading.sheet import Name, folded, some


def _with_covariates(opened: Opened, statement: Statement) -> Opened:
    """Unless the user names them, they have the names that they have in a sample."""
    planned = statement.covariates
    if opened.asked.covariates or not planned:
        return opened
    if not all(map(opened.sheet.get, planned)):
        raise SettingError(
            "covariates",
            f"{statement.source} adjusts for {len(planned)} covariate(s). Name their columns with "
            f"--covariates. {nearest('', opened.sheet.columns)}",
        )
    return replace(opened, asked=replace(opened.asked, covariates=planned))


def _chosen(opened: Opened, column: str, name: str) -> Dataset:
    data = replace(opened, where={**opened.where, column: name}).dataset()
    note = f"The endpoint is chosen as by --where {column}={name}."
    return replace(data, notes=[note, *data.notes])


def datasets(opened: Opened, statement: Statement, asked_column: Name) -> dict[str, Dataset]:
    """By the plan's name for the endpoint, which is empty if it has none."""
    opened = _with_covariates(opened, statement)
    sheet = opened.sheet
    names = statement.endpoints
    if not any(names):
        if asked_column is not None:
            problem = "the plan names no endpoints. Choose the rows of one with --where."
            raise SettingError("endpoint", problem)
        return {"": opened.dataset()}
    column = cdisc.parameter_column(sheet) or sheet.get(ENDPOINT_COLUMN)
    if asked_column is not None:
        column = sheet.find(asked_column)
    is_chosen = column is None or folded(column) in map(folded, opened.where)
    if is_chosen and len(names) == 1:
        return {names[0]: opened.dataset()}
    if column is None:
        raise sheet.refuse(
            f"{statement.source} tests the endpoints {listed(names)}. Give them in rows of their "
            f"own, and name the column that tells them apart with --endpoint. "
            f"{nearest('', sheet.columns)}"
        )
    if is_chosen:
        raise SettingError("where", f"the plan chooses its endpoints by {column}. Leave that out.")
    by_name = {name: _chosen(opened, column, name) for name in names}
    _, written = cdisc.parameters(sheet, column)
    untested = [text for text in written if folded(text) not in map(folded, names)]
    if untested:  # one may be a slip for an endpoint that is tested
        by_name[names[0]].notes.append(
            f"The plan does not test these in {column}: {some(untested)}."
        )
    return by_name
