"""One expression of a formula, read as R reads it, and run as Python."""

import ast
import contextlib
import functools
import keyword
import re
from collections.abc import Callable, Mapping
from numbers import Number

import numpy as np
import pandas as pd

from mcengine.analysis.formula import syntax
from mcengine.analysis.formula.functions import Misuse, Value
from mcengine.analysis.formula.scope import Scope
from mcengine.analysis.formula.syntax import Source, Token, refusal
from mcengine.models.mixed.covariance import structures

# Python's own ^, & and | mean other things, or bind in another order.
_FROM_R = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"}
_ALIAS = re.compile(r"\b_name\d+\b")
_LOOKING_UP = ("map", "isin", "replace")  # their arguments are tables, and no columns
_OWN_SCOPES = ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp
_TABLES = np.ndarray, pd.Series, pd.DataFrame, list
_SAFE_TO_MULTIPLY = 2**31


def _operand(value: Value, of_power: bool) -> Value:
    """The value in a type that calculates as R's does.

    NumPy would add booleans as 'or', and let whole numbers overflow.
    """
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    if kind not in "biu":
        return value
    if of_power or np.any(abs(value) > _SAFE_TO_MULTIPLY):
        return value.astype(float)
    return value.astype(np.int64)


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


class _ByRow(ast.NodeTransformer):
    """Makes the operators work on columns, and passes each call through ``_remembering``."""

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, _OWN_SCOPES):
            return node
        node = self.generic_visit(node)
        match node:
            case ast.BoolOp(op, values):
                return functools.reduce(functools.partial(_call, f"_{type(op).__name__}"), values)
            case ast.UnaryOp(ast.Not(), operand):
                return _call("_Not", operand)
            case ast.UnaryOp(ast.USub(), operand):
                node.operand = _call("_operand", operand, ast.Constant(False))
            case ast.BinOp(left, op, right):
                of_power = ast.Constant(isinstance(op, ast.Pow))
                node.left, node.right = (_call("_operand", x, of_power) for x in (left, right))
            case ast.Call(function, arguments):
                node.func = ast.Name("_remembering", ast.Load())
                node.args = [ast.Constant(id(node)), function, *arguments]
        return node


def _compiled(node: ast.AST) -> Value:
    return compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")  # type: ignore[arg-type]


class Expression:
    """What it learns from the first rows that it sees, such as a mean or some knots, it keeps."""

    def __init__(self, source: Source, scope: Scope) -> None:
        self.name = source.name
        self._scope = scope
        self._tokens = source.tokens
        # Each name gets an alias, since a column's own may be no Python, or a function's too.
        self._spelling: dict[str, str] = {}
        self._columns: dict[str, str] = {}
        self._objects: dict[str, object] = {}
        self._unknown: list[tuple[str, bool]] = []
        self._learnt: dict[int, Value] = {}
        tree = self._with_callers_columns(self._parsed())
        self.is_column = isinstance(tree, ast.Name) and tree.id in self._columns
        if isinstance(tree, ast.Name) and not isinstance(self._objects.get(tree.id, []), _TABLES):
            raise scope.no_column(self._spelling[tree.id])
        self.columns = list(dict.fromkeys(self._columns.values()))
        self._code = _compiled(_ByRow().visit(tree))

    def _alias(self, spelling: str, table: dict[str, Value], meaning: object) -> str:
        alias = next((key for key in table if self._spelling[key] == spelling), None)
        if alias is None or (table is self._objects and table[alias] is not meaning):
            alias = f"_name{len(self._spelling)}"
            self._spelling[alias] = spelling
            table[alias] = meaning
        return alias

    def _resolved(self, token: Token, called: bool) -> str:
        """In a.b.c, the name is the longest part that is known, and the rest are attributes."""
        scope = self._scope
        parts = token.name.split(".") if token.kind == "name" else [token.name]
        for length in range(len(parts), 0, -1):
            name = ".".join(parts[:length])
            rest = parts[length:]
            is_function = called and not rest
            wants_value = not is_function and not (
                rest and (scope.is_namespace(name, rest[0]) or not hasattr(pd.Series, rest[0]))
            )
            column = scope.column(name) if wants_value else None
            if column is not None:
                return ".".join([self._alias(name, self._columns, column), *rest])
            objects = scope.objects(name, is_function)
            if objects and (not rest or hasattr(objects[0], rest[0])):
                return ".".join([self._alias(name, self._objects, objects[0]), *rest])
        if token.kind == "quoted":
            raise scope.no_column(token.name)
        if not keyword.iskeyword(token.name) and not token.name[0].isdigit():
            self._unknown.append((token.name, called))
        return token.name

    def _parsed(self) -> ast.expr:
        texts = [token.text for token in self._tokens]
        words = []
        for token, following in zip(self._tokens, [*texts[1:], ""], strict=True):
            if token.kind == "name" and following == "=":  # an argument's name, such as na.rm
                words.append(token.text.replace(".", "_"))
            elif token.kind in ("name", "quoted"):
                words.append(self._resolved(token, called=following == "("))
            else:
                words.append(_FROM_R.get(token.text, token.text))
        try:
            tree = ast.parse(f"({' '.join(words)})", mode="eval").body
        except (SyntaxError, ValueError):
            if len(texts) == 1:
                raise self._scope.no_column(texts[0]) from None
            raise refusal(
                f"'{self.name}' cannot be read. Write it as Python would, such as % for %% and "
                ".isin() for %in%, with a column's odd name in backticks."
            ) from None
        bound = {
            node.arg if isinstance(node, ast.arg) else node.id
            for node in ast.walk(tree)
            if isinstance(node, ast.arg)
            or (isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
        }
        for name, called in self._unknown:
            if name.partition(".")[0] in bound:
                continue
            if not called:
                raise self._scope.no_column(name)
            if name in structures.TITLES or "|" in texts:
                raise refusal(syntax.FIXED_EFFECTS_ONLY)
            raise refusal(
                f"there is no function '{name}'. Import it, or make '{self.name}' a column."
            )
        return tree

    def _uses_columns(self, node: ast.AST) -> bool:
        return any(getattr(part, "id", "") in self._columns for part in ast.walk(node))

    def _with_callers_columns(self, node: Value) -> Value:
        """Whatever of the caller's has a value for each row becomes a column like any other."""
        value = None
        if isinstance(node, ast.expr) and not self._uses_columns(node):
            with contextlib.suppress(Exception), np.errstate(all="ignore"):  # it fails again later
                value = eval(_compiled(node), dict(self._objects))
        if self._scope.is_constant(value) or isinstance(node, _OWN_SCOPES):
            return node
        looked_up = isinstance(node, ast.Subscript) and self._uses_columns(node.slice)
        for field, part in ast.iter_fields(node):
            if looked_up and field == "value":
                continue
            if field == "args" and getattr(node.func, "attr", "") in _LOOKING_UP:
                continue
            if isinstance(part, list):
                part[:] = [self._with_callers_columns(x) if x else x for x in part]
            elif isinstance(part, ast.expr):
                setattr(node, field, self._with_callers_columns(part))
        if value is None or self._uses_columns(node):
            return node
        name = _ALIAS.sub(lambda alias: self._spelling[alias[0]], ast.unparse(node))
        if not self._scope.add_column(name, value):
            return node
        return ast.Name(self._alias(name, self._columns, name), ast.Load())

    def _remembering(
        self, rows: int, key: int, function: Callable[..., Value], /, *given: Value, **named: Value
    ) -> Value:
        """Make a call. What it learns from the first rows, such as a mean or knots, is kept."""
        if getattr(function, "__is_stateful_transform__", False):
            return function(*given, **named, _state=self._learnt.setdefault(key, {}))
        if key in self._learnt:
            return self._learnt[key]
        value = function(*given, **named)
        if getattr(function, "__name__", "") == "map" and isinstance(value, pd.Series):
            value = value.astype(object).infer_objects()  # or a factor's numbers would stay levels
        is_table = isinstance(value, _TABLES) and np.shape(value)[:1] != (rows,)
        if is_table or isinstance(value, Number | np.generic | pd.Timestamp):
            self._learnt[key] = value
        return value

    def evaluate(self, columns: Mapping[str, pd.Series], rows: int) -> Value:
        names = {alias: columns[column] for alias, column in self._columns.items()}
        names |= {"_And": np.logical_and, "_Or": np.logical_or, "_Not": np.logical_not}
        names |= {"_operand": _operand, "_remembering": functools.partial(self._remembering, rows)}
        try:
            with np.errstate(all="ignore"):
                return eval(self._code, self._objects | names)
        except Misuse as misuse:
            raise refusal(f"in '{self.name}', {misuse}") from None
        except Exception as error:  # it may be anyone's code
            reason = f"{error}\n".splitlines()[0].rstrip(".")
            hints = "Correct it."
            factors = [name for name in self.columns if columns[name].dtype == "category"]
            if factors:
                hints = (
                    f"'{factors[0]}' is categorical here, as the visit and all text are. To "
                    "calculate with it, copy its numbers to another column."
                )
            raise refusal(f"'{self.name}' cannot be worked out ({reason}). {hints}") from None
