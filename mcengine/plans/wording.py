"""A strategy, as a protocol would state it."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from mcengine.base.words import listed, quoted
from mcengine.plans.hypotheses import Hypothesis
from mcengine.plans.strategies import TITLES

_LARGEST_DENOMINATOR = 20


def part(share: float) -> str:
    """As a fraction, where it is a plain one."""
    simple = Fraction(share).limit_denominator(_LARGEST_DENOMINATOR)
    return str(simple) if abs(simple - share) <= 1e-12 * share else f"{share:.12g}"


def of_hypothesis(hypothesis: Hypothesis, visits: Sequence[str] = ()) -> str:
    """The visits after the baseline may have names."""
    subjects = {"arm": hypothesis.arm, "endpoint": hypothesis.endpoint}
    named = [f"the {kind} '{name}'" for kind, name in subjects.items() if name]
    about = f", of {listed(named)}," if named else ""
    return (
        f"The hypothesis '{hypothesis.name}'{about} has {hypothesis.test_in_words(None)}, to "
        f"show that {hypothesis.claim(visits)}."
    )


def _shared_out(shares: Mapping[str, float]) -> str:
    return listed(
        [
            f"{'all' if share == 1 else part(share)} to '{name}'"
            for name, share in shares.items()
            if share
        ]
    )


def _of_a_graph(hypotheses: Sequence[Hypothesis]) -> str:
    weights = {hypothesis.name: hypothesis.weight for hypothesis in hypotheses}
    passing = [
        f"'{hypothesis.name}' passes {_shared_out(hypothesis.passes)}"
        for hypothesis in hypotheses
        if any(hypothesis.passes.values())
    ]
    text = (
        "The tests follow a graph (Bretz, Maurer, Brannath and Posch, 2009), which shares alpha "
        f"out and at the start gives {_shared_out(weights)}."
    )
    if not passing:
        return f"{text} None is passed on."
    return f"{text} A hypothesis that is rejected passes its share on: {'; '.join(passing)}."


def of_strategy(adjust: str, hypotheses: Sequence[Hypothesis]) -> str:
    if adjust == "graph":
        return _of_a_graph(hypotheses)
    if adjust == "sequence":
        order = quoted(hypothesis.name for hypothesis in hypotheses)
        return (
            f"The hypotheses are tested in the order {order}, each with all of alpha once those "
            "before it are rejected."
        )
    if adjust == "none":
        return "The tests are not adjusted for each other."
    is_weighted = any(hypothesis.weight for hypothesis in hypotheses)
    on_weights = ", with equal weights" if is_weighted else ""
    return f"The tests are adjusted by {TITLES[adjust]}{on_weights}."


def of_success(text: str) -> str:
    """A clause. The default has no text."""
    return f"the rejections satisfy '{text}'" if text else "every hypothesis is rejected"
