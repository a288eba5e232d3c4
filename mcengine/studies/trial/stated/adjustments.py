"""Which strategies fit a trial's hypotheses and looks, and which one it gets by default."""

from collections.abc import Sequence

from mcengine.base import limits
from mcengine.base.errors import SettingError
from mcengine.base.words import listed
from mcengine.plans import graphs, strategies
from mcengine.plans.hypotheses import Hypothesis


def _fit_dunnetts(hypotheses: Sequence[Hypothesis]) -> bool:
    shared = {
        (hypothesis.outcome, hypothesis.versus, hypothesis.alternative) for hypothesis in hypotheses
    }
    arms = {hypothesis.arm for hypothesis in hypotheses}
    return len(shared) == 1 and len(arms) == len(hypotheses)


def by_default(hypotheses: Sequence[Hypothesis], has_looks: bool) -> str:
    if any(hypothesis.weight or hypothesis.passes for hypothesis in hypotheses):
        return "graph"
    if len(hypotheses) == 1:
        return "none"
    return "dunnett" if _fit_dunnetts(hypotheses) and not has_looks else "holm"


def check(adjust: str, hypotheses: Sequence[Hypothesis], has_looks: bool) -> None:
    if adjust == "graph" and not any(hypothesis.weight for hypothesis in hypotheses):
        raise SettingError(
            "adjust",
            "a graph needs hypotheses that start with some of alpha. Under hypotheses, give one "
            "or more a weight, and say to whom each one passes it.",
        )
    if adjust == "graph":
        graphs.tabulated(graphs.Graph.of(hypotheses))  # which refuses one that is too large
    if adjust == "dunnett-stepdown":
        what = "comparisons for dunnett-stepdown"
        limits.check("adjust", len(hypotheses), limits.STEPPED_DOWN, what)
    if adjust in strategies.JOINT and not _fit_dunnetts(hypotheses):
        raise SettingError(
            "adjust",
            f"{adjust} compares different arms with the same one, on one endpoint and target and "
            "with one alternative. These hypotheses differ in more. Choose holm, or a graph.",
        )
    if has_looks and len(hypotheses) > 1 and adjust not in strategies.WITH_LOOKS:
        holding = [name for name in strategies.WITH_LOOKS if name != "none"]
        raise SettingError(
            "adjust",
            f"{adjust} is for a single analysis, and is not known to hold its level with looks. "
            f"Choose {listed(holding, 'or')}, or remove looks.",
        )
