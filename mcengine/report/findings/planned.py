"""What a plan decides on real data: the verdict first, and then the plan itself."""

import math

from mcengine.analysis.findings import Findings, Planned
from mcengine.base.words import listed, percent
from mcengine.plans import spending, strategies
from mcengine.plans.decisions import Outlook
from mcengine.plans.plan import Plan
from mcengine.report import numbers
from mcengine.report.blocks import Block, Heading, Items, Paragraph, Table

_ADVICE = {
    "continue": "Continue the trial.",
    "efficacy": "Stop for efficacy.",
    "futility": "Stop for futility.",
}


def _rejections(planned: Planned) -> str:
    names = [f"'{hypothesis.name}'" for hypothesis in planned.plan.hypotheses]
    verdicts = zip(names, planned.decision.verdicts, strict=True)
    rejected = [name for name, verdict in verdicts if verdict.rejected]
    others = [name for name in names if name not in rejected]
    if not rejected:
        return f"The null hypothesis is not rejected for {listed(others, 'or')}."
    rest = f", and not for {listed(others, 'or')}" if others else ""
    return f"The null hypothesis is rejected for {listed(rejected)}{rest}."


def _at_the_look(planned: Planned, outlook: Outlook) -> str:
    schedule = planned.plan.schedule
    look = planned.looks[-1].look
    aimed_at = [*schedule.looks, 1][look - 1]
    sides = "±" if planned.plan.hypotheses[0].two_sided else ""
    boundary = f"the boundary is {sides}{outlook.boundary:.3f}"
    if math.isinf(outlook.boundary):
        boundary = "no alpha is spent"
    text = (
        f"With {percent(outlook.information, 3)} of the information, where {percent(aimed_at, 3)} "
        f"was planned, {boundary}. In the treatment's favour, z is {outlook.z:.3f}."
    )
    if planned.decision.outcome == "final":
        return text
    bound = schedule.futility[look - 1]
    if bound is not None:
        text += f" The bound for futility is {bound:g}."
    power = percent(round(outlook.conditional_power, 3))
    return f"{text} If the trend goes on, the conditional power is {power}."


def _verdict_in_words(planned: Planned) -> str:
    decision = planned.decision
    sentences = [_ADVICE.get(decision.outcome, ""), _rejections(planned)]
    if decision.outlook:
        if decision.verdicts[0].rejected and decision.outlook.z < 0:
            sentences[0] = "The boundary is crossed against the treatment."
        sentences.append(_at_the_look(planned, decision.outlook))
    return " ".join(filter(None, sentences))


def _is_adjusted(plan: Plan) -> bool:
    return plan.adjust != "none" and len(plan.hypotheses) > 1


def kind_of_intervals(planned: Planned) -> str:
    plan = planned.plan
    hypothesis = plan.hypotheses[0]
    words = [percent(1 - plan.alpha * (1 + hypothesis.equivalence))]
    words += ["one-sided"] if hypothesis.side else []
    words += ["repeated"] if planned.looks else []
    if _is_adjusted(plan):
        words.append("adjusted" if hypothesis.equivalence else "simultaneous")
    return " ".join([*words, "intervals"])


def hypotheses_table(findings: Findings, planned: Planned) -> Table:
    plan = planned.plan
    hypotheses = findings.hypotheses
    decimals = numbers.decimals_of_estimates(row["se"] for row in hypotheses)
    header = ["arm", "estimate", "se", "df", "lower", "upper", "p"]
    caption = f"Each arm less the control, '{planned.control}', with {kind_of_intervals(planned)}."
    adjusted = ""
    if planned.looks:
        adjusted = "repeated p"
        caption += " The estimate and the plain p make no allowance for the looks."
    elif _is_adjusted(plan):
        adjusted = "adjusted p"
        if plan.adjust in strategies.STEPPING_DOWN:
            caption += (
                " These go with the first step, and a later step may reject where they do not."
            )
    rows = [
        [
            row["name"],
            *numbers.with_interval(row, decimals),
            numbers.pvalue(row["raw_pvalue"]),
            *([numbers.pvalue(row["pvalue"], row["pvalue_error"])] if adjusted else []),
            "yes" if row["rejected"] else "no",
        ]
        for row in hypotheses
    ]
    return Table(caption, [*header, *filter(None, [adjusted]), "rejected"], rows)


def _settings(findings: Findings, planned: Planned) -> Items:
    plan = planned.plan
    hypothesis = plan.hypotheses[0]
    method = findings.method
    if method == "mmrm" and findings.model:
        method += f", with {findings.model.inference} inference"
    baseline = findings.model.baseline if findings.model else findings.visits[0]
    endpoint = f"'{planned.endpoint}'" if planned.endpoint else "the values"
    measured = f"the baseline '{baseline}'" if baseline else "no baseline"
    items = [
        f"To be shown: {hypothesis.claim(planned.outcomes)}.",
        f"Test: {hypothesis.test_in_words(plan.alpha)}.",
        f"Method: {method}.",
        f"Data: {endpoint}, with {measured}.",
    ]
    if len(plan.hypotheses) > 1:
        items.append(f"Across the arms: {strategies.TITLES[plan.adjust]}.")
    if planned.looks:
        shares = listed([percent(share, 3) for share in plan.schedule.looks])
        items.append(f"Looks: at {shares}, with {spending.title(plan.schedule.spending)}.")
    return Items(items)


def answer(findings: Findings, planned: Planned) -> list[Block]:
    title = "The result"
    if planned.looks:
        is_final = planned.decision.outcome == "final"
        title = "The final analysis" if is_final else f"Look {planned.looks[-1].look}"
    blocks: list[Block] = [
        Heading(title),
        Paragraph(_verdict_in_words(planned)),
        hypotheses_table(findings, planned),
    ]
    if len(planned.looks) > 1:
        rows = [
            [str(look.look), *(f"{x:.3f}" for x in (look.information, look.z, look.boundary))]
            for look in planned.looks
        ]
        blocks.append(Table("The looks so far.", ["look", "information", "z", "boundary"], rows))
    return blocks


def plan(findings: Findings, planned: Planned) -> list[Block]:
    return [Heading("The plan"), _settings(findings, planned)]
