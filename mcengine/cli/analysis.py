"""The command for a user's own data."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.models import OptionInfo

from mcengine.base import files, words
from mcengine.cli import console, options
from mcengine.cli.options import Format, Overrides


def _text(metavar: str, meaning: str) -> OptionInfo:
    return Option(metavar=metavar, help=meaning)


def analyze(
    data: Annotated[
        Path,
        Argument(
            metavar="DATA",
            help="Text, a workbook, SAS, SPSS, Stata, R, Parquet or Dataset-JSON.",
            readable=False,
        ),
    ],
    subject: Annotated[str | None, _text("COL", "The subjects' ids.")] = None,
    group: Annotated[str | None, _text("COL", "The groups; none pools them.")] = None,
    visit: Annotated[str | None, _text("COL", "The visits, in a long table.")] = None,
    value: Annotated[str | None, _text("COL", "The values, in a long table.")] = None,
    visits: Annotated[
        str | None, _text("A,B,...", "In order: a wide table's columns, or a long table's visits.")
    ] = None,
    control: Annotated[
        str | None, _text("LABEL", "Compare with this group, not all pairs.")
    ] = None,
    method: Annotated[
        str | None,
        _text(
            "M",
            "By default, the mixed model that the data can carry. Or mmrm, within, skk, complete, "
            "ml or cutdown; for a plan, ancova or locf; to impute, mar, jump, copy or increments.",
        ),
    ] = None,
    adjust: Annotated[
        str | None,
        _text(
            "A",
            "maxt (the default), scheffe, bonferroni, tukey, scheffe-bonferroni or none. For a "
            "plan: dunnett (the default), dunnett-stepdown, holm, hochberg, sequence, graph, "
            "bonferroni or none.",
        ),
    ] = None,
    contrasts: Annotated[
        str, _text("C", "baseline, pairwise, successive, 'late=-1,0,1/2,1/2; ...', or a file.")
    ] = "baseline",
    level: Annotated[
        float | None, Option(help="The simultaneous confidence level; 0.95 by default.")
    ] = None,
    design: Annotated[
        Path | None, _text("CONFIG", "Run this trial's plan. Flags replace its options.")
    ] = None,
    changes: Overrides = None,
    endpoint: Annotated[
        str | None, _text("COL", "The names of the design's endpoints; PARAMCD by default.")
    ] = None,
    target: Annotated[
        str | None,
        _text("T", "A plan: last, mean, slope, a visit, or a weight for each, as in 0,1/2,1/2."),
    ] = None,
    margin: Annotated[
        float | None, Option(metavar="M", help="A plan: the difference under the null hypothesis.")
    ] = None,
    alternative: Annotated[
        str | None, _text("A", "A plan: two-sided, greater, less or equivalence.")
    ] = None,
    alpha: Annotated[
        float | None, Option(parser=words.share, metavar="SHARE", help="A plan: the tests' size.")
    ] = None,
    look: Annotated[
        str | None, _text("N|final", "Which of the design's looks this is, from 1.")
    ] = None,
    after: Annotated[Path | None, _text("FILE.json", "The JSON of the look before.")] = None,
    baseline: Annotated[
        str | None, _text("VISIT|COL", "mmrm: adjust for it, and compare groups at each visit.")
    ] = None,
    covariates: Annotated[
        list[str] | None, _text("A,B,...", "mmrm: main effects; factor(A) for coded categories.")
    ] = None,
    covariance: Annotated[
        list[str] | None,
        _text(
            "C,...",
            "mmrm: us, cs, csh, ar1, arh1, toep, toeph, ante1, spatial or slopes, tried in order.",
        ),
    ] = None,
    covariance_by_group: Annotated[
        bool, Option("--covariance-by-group", help="mmrm: give each group its own covariance.")
    ] = False,
    time: Annotated[
        str | None,
        _text("COL|T,...", "For spatial and slopes, if the visits' names lack their times."),
    ] = None,
    inference: Annotated[
        str | None,
        _text("I", "mmrm: kenward-roger, observed, satterthwaite, sandwich or sandwich-cr2."),
    ] = None,
    weights: Annotated[
        str | None, _text("W", "mmrm: equal or observed, for a covariate's levels in the means.")
    ] = None,
    variance: Annotated[str | None, _text("V", "Imputing: frequentist or anchored.")] = None,
    delta: Annotated[
        list[str] | None,
        _text("D|GROUP=D,...", "Imputing: add this to the values missed after leaving."),
    ] = None,
    only: Annotated[
        list[str] | None,
        _text("COLUMN=VALUE", "Imputing: for these subjects; the rest are mar. May be repeated."),
    ] = None,
    tipping: Annotated[
        bool, Option("--tipping", help="Imputing: find the delta that changes the verdict.")
    ] = False,
    missing: Annotated[
        list[str] | None, _text("CODES", "More codes for missing, such as -99; or none.")
    ] = None,
    decimal: Annotated[str | None, _text(".|,", "The decimal mark, where it is in doubt.")] = None,
    encoding: Annotated[str | None, _text("NAME", "The text's encoding, such as cp1250.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The sheet, or one of several data sets.")] = None,
    where: Annotated[
        list[str] | None, _text("COLUMN=VALUE", "Use only these rows. May be repeated.")
    ] = None,
    no_header: Annotated[
        bool, Option("--no-header", help="The file has none: name columns by number, from 1.")
    ] = False,
    format: Format = "table",
    table: Annotated[
        str | None, _text("NAME", "Print one table: summary, hypotheses or intervals.")
    ] = None,
    plot: Annotated[
        Path | None, _text("FILE", "Draw profiles, dropout and intervals; with --tipping, its map.")
    ] = None,
    plan: Annotated[
        Path | None, _text("FILE", "mmrm: write a trial config that takes these data as its pilot.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Let --plan replace a file that exists.")
    ] = False,
) -> None:
    """Compare visits and groups in your own data, or run a trial's plan on them."""
    from mcengine.api import analysis
    from mcengine.report import drawing
    from mcengine.report.findings.tables import asides
    from mcengine.sizing import from_pilot

    if plot:
        drawing.file_type(plot)
        files.check_is_no_input(plot, data, contrasts, design, after)
    if plan:
        from_pilot.check_model(method or "mmrm")
        from_pilot.check_path(plan, data, overwrite)
        files.check_is_no_input(plan, contrasts, design, after)
    columns: Any = {
        "subject": subject,
        "group": group,
        "visit": visit,
        "value": value,
        "visits": visits,
    }
    reading: Any = {
        "missing": ",".join(missing or ()),
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "where": options.filters(where, split=False),
        "header": not no_header,
    }
    imputing: Any = {
        "variance": variance,
        "delta": ",".join(delta) if delta else None,
        "only": options.filters(only, split=False, flag="--only") or None,
        "tipping": tipping,
    }
    planning: Any = {
        "design": design,
        "overrides": options.overrides(changes) if changes else None,
        "endpoint": endpoint,
        "target": target,
        "margin": margin,
        "alternative": alternative,
        "alpha": alpha,
        "look": look,
        "after": after,
    }
    result = analysis.analyze(
        data,
        control=control,
        method=method,
        adjust=adjust,
        contrasts=contrasts,
        level=level,
        baseline=baseline,
        covariates=",".join(covariates) if covariates else None,
        covariance=",".join(covariance) if covariance else None,
        covariance_by_group=covariance_by_group,
        time=time,
        inference=inference,
        weights=weights,
        **columns,
        **reading,
        **imputing,
        **planning,
    )
    console.write(result.show(format, table=table))
    if format == "csv" or table:  # it has no room for them
        for message in asides(result.to_dict()):
            console.say(message)
    if plot:
        drawing.save(result.plot(), plot)
        console.say(f"Wrote {plot}.")
    if plan:
        result.plan(plan, overwrite=overwrite)
        console.say(f"Wrote {plan}. A pilot's effect is uncertain, and should usually be replaced.")
