"""What a plan decides on real data: the verdict first, and then the plan itself."""

import math
from collections.abc import Mapping
from typing import Any

from mcengine.analysis.findings import Findings, Planned
from mcengine.base.words import listed, percent, quoted
from mcengine.plans import spending, strategies, wording
from mcengine.plans.hypotheses import by_outcome
from mcengine.plans.plan import Plan
from mcengine.report import numbers
from mcengine.report.blocks import Block, Heading, Items, Paragraph, Table

_ADVICE = {
    "continue": "Continue the trial.",
    "efficacy": "Stop for efficacy.",
    "futility": "Stop for futility.",
}
_NOTHING_LEFT = "Stop, as nothing is left to test."


def _rejections(planned: Planned) -> str:
    rejected = [row["name"] for row in planned.hypotheses if row["rejected"]]
    others = [row["name"] for row in planned.hypotheses if not row["rejected"]]
    if not rejected:
        return f"The null hypothesis is not rejected for {quoted(others, 'or')}."
    rest = f", and not for {quoted(others, 'or')}" if others else ""
    return f"The null hypothesis is rejected for {quoted(rejected)}{rest}."


def _where_it_stands(planned: Planned) -> str:
    outlook, *others = planned.decision.outlooks
    share = percent(outlook.information, 3)
    aimed_at = percent([*planned.plan.schedule.looks, 1][planned.looks[-1].look - 1], 3)
    if others:
        return f"The first hypothesis has {share} of its information, where {aimed_at} was planned."
    sides = "±" if planned.plan.hypotheses[0].two_sided else ""
    boundary = f"the boundary is {sides}{outlook.boundary:.3f}"
    if math.isinf(outlook.boundary):
        boundary = "no alpha is spent"
    return (
        f"With {share} of the information, where {aimed_at} was planned, {boundary}. In the "
        f"treatment's favour, z is {outlook.z:.3f}."
    )


def _at_the_look(planned: Planned) -> list[str]:
    sentences = [_where_it_stands(planned)]
    if planned.decision.outcome == "final":
        return sentences
    bound = planned.plan.schedule.futility[planned.looks[-1].look - 1]
    if bound is not None:
        sentences.append(f"The bound for futility is {bound:g}.")
    outlook, *others = planned.decision.outlooks
    if not others and not math.isnan(outlook.conditional_power):
        power = percent(round(outlook.conditional_power, 3))
        sentences.append(f"If the trend goes on, the conditional power is {power}.")
    return sentences


def _advice(planned: Planned) -> str:
    decision = planned.decision
    rejected = [row for row in planned.hypotheses if row["rejected"]]
    harmful = [row["name"] for row in rejected if row.get("z", 0) < 0]
    advice = _ADVICE.get(decision.outcome, "")
    if len(decision.verdicts) == 1:
        return "The boundary is crossed against the treatment." if harmful else advice
    if decision.outcome == "futility" and rejected:
        advice = _NOTHING_LEFT
    if harmful:
        advice = f"The boundary is crossed against the treatment for {quoted(harmful)}."
    if decision.dropped:
        advice += f" Dropped for futility: {quoted(decision.dropped)}."
    return advice.strip()


def _verdict_in_words(planned: Planned) -> str:
    decision = planned.decision
    sentences = [_advice(planned), _rejections(planned)]
    stated = planned.plan.stated_success
    if stated:
        sentences.append(
            f"Success, which is '{stated.text}', is {'' if decision.success else 'not '}reached."
        )
    if decision.outlooks:
        sentences += _at_the_look(planned)
    return " ".join(filter(None, sentences))


def _is_adjusted(plan: Plan) -> bool:
    return plan.adjust != "none" and len(plan.hypotheses) > 1


def kind_of_intervals(planned: Planned) -> str:
    plan = planned.plan
    hypothesis = plan.hypotheses[0]
    words = []
    if len({(other.equivalence, bool(other.side)) for other in plan.hypotheses}) == 1:
        words.append(percent(1 - plan.alpha * (1 + hypothesis.equivalence)))
        words += ["one-sided"] if hypothesis.side else []
    words += ["repeated"] if planned.looks else []
    if plan.adjust in strategies.IN_ORDER and _is_adjusted(plan):
        words.append("unadjusted")
    elif _is_adjusted(plan):
        has_equivalence = any(other.equivalence for other in plan.hypotheses)
        words.append("adjusted" if has_equivalence else "simultaneous")
    return " ".join([*words, "intervals"])


def _caption(planned: Planned) -> str:
    plan = planned.plan
    compared = f"Each arm less the control, '{planned.control}',"
    if any(hypothesis.versus for hypothesis in plan.hypotheses):
        compared = "Each arm less the one that it is compared with,"
    caption = f"{compared} with {kind_of_intervals(planned)}."
    if _is_adjusted(plan) and plan.adjust in strategies.IN_ORDER:
        caption += " Each describes its difference alone, and the verdicts go by the last p."
    elif _is_adjusted(plan) and plan.adjust not in strategies.IN_ONE_STEP:
        caption += (
            " These go with the strictest step, and another step may reject where they do not."
        )
    if planned.looks:
        caption += " The estimate and the plain p make no allowance for the looks."
    return caption


def _cells(row: Mapping[str, Any], decimals: int, is_adjusted: bool) -> list[str]:
    return [
        row["name"],
        *numbers.with_interval(row, decimals),
        numbers.pvalue(row["raw_pvalue"]),
        *([numbers.pvalue(row["pvalue"], row["pvalue_error"])] if is_adjusted else []),
        "yes" if row["rejected"] else "no",
    ]


def hypotheses_table(planned: Planned) -> Table:
    hypotheses = planned.hypotheses
    adjusted = "repeated p" if planned.looks else "adjusted p" * _is_adjusted(planned.plan)
    header = ["hypothesis" if planned.is_named else "arm", "estimate", "se", "df", "lower", "upper"]
    header += ["p", *filter(None, [adjusted]), "rejected"]
    rows = []
    for indices in by_outcome(planned.plan.hypotheses):  # each has its own scale
        decimals = numbers.decimals_of_estimates(hypotheses[index]["se"] for index in indices)
        rows += [(index, _cells(hypotheses[index], decimals, bool(adjusted))) for index in indices]
    return Table(_caption(planned), header, [cells for _, cells in sorted(rows)])


def _tests(planned: Planned) -> list[str]:
    plan = planned.plan
    first = plan.hypotheses[0]
    items = [
        f"To be shown: {first.claim(planned.outcomes)}.",
        f"Test: {first.test_in_words(plan.alpha)}.",
    ]
    if planned.is_named:
        items = [
            wording.of_hypothesis(hypothesis, planned.outcomes) for hypothesis in plan.hypotheses
        ]
        items.append(f"Alpha is {percent(plan.alpha)}.")
    if len(plan.hypotheses) > 1:
        items.append(wording.of_strategy(plan.adjust, plan.hypotheses))
    return items


def _settings(findings: Findings, planned: Planned) -> Items:
    plan = planned.plan
    method = findings.method
    if method == "mmrm" and findings.model:
        method += f", with {findings.model.inference} inference"
    baseline = findings.model.baseline if findings.model else findings.visits[0]
    endpoints = listed([f"'{name}'" if name else "the values" for name in planned.endpoints])
    measured = f"the baseline '{baseline}'" if baseline else "no baseline"
    items = [*_tests(planned), f"Method: {method}.", f"Data: {endpoints}, with {measured}."]
    if planned.looks:
        shares = listed([percent(share, 3) for share in plan.schedule.looks])
        items.append(f"Looks: at {shares}, with {spending.title(plan.schedule.spending)}.")
    return Items(items)


def _looks_table(planned: Planned) -> Table:
    """One hypothesis has its conditional power in words."""
    outlooks = planned.decision.outlooks
    several = len(outlooks) > 1
    rows = []
    for look in planned.looks:
        figures = look.information, math.nan if look.z is None else look.z, look.boundary
        rows.append(
            [str(look.look), *[look.name] * several, *(numbers.fixed(x, 3) for x in figures)]
        )
    header = ["look", *["hypothesis"] * several, "information", "z", "boundary"]
    caption = "The looks so far."
    if several:
        caption += " A boundary is for the alpha that the hypothesis had there, and inf for none."
    if several and planned.decision.outcome != "final":
        header.append("conditional power")
        at_earlier_looks = [math.nan] * (len(rows) - len(outlooks))
        powers = at_earlier_looks + [outlook.conditional_power for outlook in outlooks]
        for row, power in zip(rows, powers, strict=True):
            row.append("" if math.isnan(power) else f"{power:.3f}")
    return Table(caption, header, rows, 1 + several)


def answer(planned: Planned) -> list[Block]:
    title = "The result"
    if planned.looks:
        is_final = planned.decision.outcome == "final"
        title = "The final analysis" if is_final else f"Look {planned.looks[-1].look}"
    blocks: list[Block] = [
        Heading(title),
        Paragraph(_verdict_in_words(planned)),
        hypotheses_table(planned),
    ]
    if len(planned.looks) > 1:
        blocks.append(_looks_table(planned))
    return blocks


def plan(findings: Findings, planned: Planned) -> list[Block]:
    return [Heading("The plan"), _settings(findings, planned)]
