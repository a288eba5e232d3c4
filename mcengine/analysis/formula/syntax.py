"""A formula's text: its response, the expressions on its right, and the terms that they form."""

import contextlib
import functools
import operator
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import formulaic
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.algos.sanitize_tokens import sanitize_tokens
from formulaic.parser.types import Operator, OrderedSet, Term
from formulaic.parser.types import Token as FormulaicToken

from mcengine.base.errors import SettingError

_EXAMPLE = "such as 'FEV1 ~ ARMCD * AVISIT'"
FIXED_EFFECTS_ONLY = "write the fixed effects only. subject, visit and covariance give the rest."
_TOKEN = re.compile(
    r"""(?P<text>[rbf]{0,2}(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'))
    |(?P<quoted>`[^`]+`|Q\(\s*(?:"[^"]+"|'[^']+')\s*\))
    |(?P<attribute>(?<=[)\]`"'])(?:\.\w+)+)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))
    |(?P<name>[\w.]+)
    |(?P<space>\s+)
    |(?P<sign>%in%|\*\*|//|<<|>>|[=!<>]=|&&|\|\||.)""",
    re.VERBOSE,
)
_OPENING = "(", "[", "{"
_CLOSING = ")", "]", "}"
_BETWEEN_TERMS = ("+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")")
_PRODUCTS = ("*", ":", "/", "in")
_LABEL = re.compile("\0(\\d+)\0")


class Token(NamedTuple):
    kind: str
    text: str

    @property
    def name(self) -> str:
        """Without the backticks, or the Q(""), around it."""
        if self.kind != "quoted":
            return self.text
        return (self.text if self.text[0] == "`" else self.text[2:-1].strip())[1:-1]


class Source(NamedTuple):
    """One expression."""

    name: str  # as the coefficients' names have it
    tokens: Sequence[Token]


class Parsed(NamedTuple):
    response: Source
    predictors: dict[str, Source]  # by the labels that stand for them in the terms
    terms: formulaic.SimpleFormula

    def named(self, column: str) -> str:
        """A column of the model matrix, with its predictors' names in place of their labels."""
        return _LABEL.sub(lambda label: self.predictors[label[0]].name, column)


def refusal(problem: str) -> SettingError:
    return SettingError("formula", problem)


def _nested_in(inner: OrderedSet[Term], outer: OrderedSet[Term]) -> OrderedSet[Term]:
    return OrderedSet(functools.reduce(operator.mul, outer) * term for term in inner)


def _with_sides_checked(product: Operator) -> Operator:
    """R's (1 + a):b is a:b, where formulaic's is b + a:b. They differ on an empty side too."""

    def expand(*sides: OrderedSet[Term]) -> OrderedSet[Term]:
        if any(not side or "1" in map(str, side) for side in sides):
            raise refusal(
                "1, 0 or an empty set of terms cannot be crossed or nested. Write out the terms, "
                "such as b + a:b for (1 + a):b."
            )
        return product.to_terms(*sides)

    return Operator(
        product.symbol,
        arity=product.arity,
        precedence=product.precedence,
        associativity=product.associativity,
        to_terms=expand,
    )


class _OperatorsOfR(DefaultOperatorResolver):
    """formulaic's a %in% b adds the main effect of b, and R's does not."""

    @property
    def operators(self) -> list[Operator]:
        nested_in = Operator(
            "in", arity=2, precedence=250, associativity="left", to_terms=_nested_in
        )
        others = [rule for rule in super().operators if rule.symbol != "in"]
        return [
            _with_sides_checked(rule) if rule.symbol in _PRODUCTS else rule
            for rule in [nested_in, *others]
        ]


def _source(tokens: Sequence[Token]) -> Source:
    words = [token for token in tokens if token.kind != "space"]
    name = "".join(token.text for token in tokens).strip()
    if len(words) > 2 and name.startswith("{") and name.endswith("}"):  # formulaic's short I()
        words = words[1:-1]
        name = name[1:-1].strip()
    if len(words) == 1 and not words[0].text.startswith("Q("):
        return Source(words[0].name, words)
    if Token("sign", "^") not in words:  # Python would space it as an operator of its own
        with contextlib.suppress(SyntaxError, IndexError):
            (spaced,) = sanitize_tokens([FormulaicToken(name, kind="python")])
            name = spaced.token
    return Source(name, words)


def _pieces(tokens: Sequence[Token]) -> Iterator[list[Token]]:
    """Each expression whole, and each sign or number between them alone."""
    piece: list[Token] = []
    depth = 0
    for token in tokens:
        if depth or (piece and (token.kind in ("space", "attribute") or token.text in ("(", "["))):
            piece.append(token)
            depth += (token.text in _OPENING) - (token.text in _CLOSING)
            continue
        if piece:
            yield piece
        piece = []
        depth = int(token.text == "{")
        if token.kind in ("name", "quoted") or depth:
            piece = [token]
        elif token.kind != "space":
            yield [token]
    if depth:
        raise refusal("a bracket is left open. Close it.")
    if piece:
        yield piece


def _check_between_terms(skeleton: Sequence[str]) -> None:
    depth = 0
    for before, text, after in zip(["", *skeleton], skeleton, [*skeleton[1:], ""], strict=False):
        depth += (text == "(") - (text == ")")
        if text in ("|", "||"):
            raise refusal(FIXED_EFFECTS_ONLY)
        if text not in _BETWEEN_TERMS and text[0] not in "`0123456789":
            raise refusal(
                f"{text} cannot stand between terms. Put arithmetic or a comparison in I(), and "
                "a column's odd name in backticks."
            )
        if depth and (text == "0" or (text == "1" and (before == "-" or depth > 1))):
            raise refusal("write the intercept's 1, or - 1 to drop it, outside all brackets.")
        if text in ("+", "-") and before in _BETWEEN_TERMS and before not in ("+", "(", ")"):
            raise refusal(f"a term is missing between {before} and {text}. Put arithmetic in I().")
        if (before, text) == ("+", "-") and after != "1":
            raise refusal("R ignores a term after + -. To take it out, write - alone.")


def parse(text: object) -> Parsed:
    matches = _TOKEN.finditer(text.strip()) if isinstance(text, str) else ()
    tokens = [Token(str(match.lastgroup), match[0]) for match in matches]
    tilde = next((at for at, token in enumerate(tokens) if token.text == "~"), 0)
    if not 0 < tilde < len(tokens) - 1:
        raise refusal(f"give text with a response, then ~ and its terms, {_EXAMPLE}.")
    labels: dict[str, str] = {}
    predictors = {}
    skeleton = []
    for piece in _pieces(tokens[tilde + 1 :]):
        if piece[0].text == ".":
            raise refusal("list the terms, since . would take in the subjects' ids too.")
        if len(piece) > 1 or piece[0].kind in ("name", "quoted"):
            source = _source(piece)
            label = labels.setdefault(source.name, f"\0{len(labels)}\0")
            predictors[label] = source
            skeleton.append(f"`{label}`")
        else:
            skeleton.append(piece[0].text)
    _check_between_terms(skeleton)
    parser = DefaultFormulaParser(operator_resolver=_OperatorsOfR())
    try:
        terms = formulaic.SimpleFormula(parser.get_terms("y ~ " + " ".join(skeleton)).rhs)
    except (FormulaicError, SyntaxError, TypeError, StopIteration) as error:
        problem = _LABEL.sub(lambda label: predictors[label[0]].name, f"{error}\n".splitlines()[0])
        raise refusal(f"{problem} Write one {_EXAMPLE}.") from None
    kept = {factor.expr for term in terms for factor in term.factors}
    predictors = {label: source for label, source in predictors.items() if label in kept}
    return Parsed(_source(tokens[:tilde]), predictors, terms)
