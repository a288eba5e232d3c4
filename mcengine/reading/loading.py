"""All the steps from a user's data to a ``Dataset``."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mcengine.base.errors import SettingError
from mcengine.reading import cdisc, changes, dataset, row_filter, subjects
from mcengine.reading import roles as role_names
from mcengine.reading.dataset import Dataset, Imputing
from mcengine.reading.formats import sources
from mcengine.reading.roles import Roles
from mcengine.reading.sheet import Cell, FileOptions, Name, Sheet


def _select_rows(
    sheet: Sheet, asked: Roles, where: Mapping[Name, object] | None, from_baseline: bool
) -> Roles:
    """The roles are read off the rows that ``where`` leaves."""
    filtered = row_filter.apply(sheet, where)
    roles = role_names.assign(sheet, asked)
    cdisc.check_one_parameter(sheet, [*roles.columns(), *map(str, where or ())])
    if from_baseline:
        roles = replace(roles, baseline=changes.baseline_column(sheet, roles))
    subjects.account_for_filter(sheet, filtered, roles)
    cdisc.blank_unscheduled_values(sheet, roles.visit, roles.value)
    return roles


@dataclass(frozen=True)
class Opened:
    """Data that are read, and what the user has said of them. They may give several datasets."""

    sheet: Sheet
    asked: Roles
    where: Mapping[Name, object] = field(default_factory=dict)
    missing: Sequence[Cell] = ()
    decimal: str | None = None
    imputing: Imputing | None = None
    from_baseline: bool = False  # changes are wanted from a baseline that nobody has named

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise SettingError("decimal", f"give . or , and not '{self.decimal}'.")

    def dataset(self) -> Dataset:
        sheet = self.sheet.fresh_copy()
        roles = _select_rows(sheet, self.asked, self.where, self.from_baseline)
        return dataset.build(
            sheet, roles, self.missing, self.decimal, self.imputing, self.from_baseline
        )


def read(
    data: object, asked: Roles, options: FileOptions, group_labels: Collection[Cell] | None = None
) -> tuple[Sheet, Roles]:
    """The first two fields of ``Opened``."""
    sheet = sources.read(data, replace(options, named_columns=asked.columns()))
    if group_labels is not None:
        asked = role_names.with_group_labels(sheet, asked, group_labels)
    return sheet, asked
