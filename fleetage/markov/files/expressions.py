"""Arithmetic on a model's parameters. The text is parsed and walked, and never run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

from fleetage.errors import InputError, did_you_mean, quoted

MAX_LENGTH = 400
_MAX_DEPTH = 50
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


class Parameters:
    """Named numbers. One may be an expression in the others."""

    def __init__(self, values: Mapping[str, float | str]) -> None:
        self._values, self._known, self._pending = values, dict[str, float](), list[str]()
        self._used = set[str]()
        for name in values:
            self._lookup(name, "parameters")

    def unused(self) -> tuple[str, ...]:
        """The parameters that no expression so far has named."""
        return tuple(name for name in self._values if name not in self._used)

    def evaluate(self, value: float | str, place: str) -> float:
        if not isinstance(value, str):
            return float(value)
        where = f"{place}: {quoted(value)}"
        refusal = InputError(
            f"{where} is not plain arithmetic. Use numbers, parameters, + - * / ** and brackets, "
            f"in at most {MAX_LENGTH} characters."
        )
        if len(value) > MAX_LENGTH or "#" in value:
            raise refusal
        # Names are swapped for safe ones, so that a parameter may be called lambda.
        names: dict[str, str] = {}
        safe = _WORD.sub(lambda word: names.setdefault(word[0], f"p{len(names)}"), " ".join(value.split()))
        originals = {alias: name for name, alias in names.items()}

        def walk(node: ast.AST) -> float:
            if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
                return float(node.value)
            if isinstance(node, ast.Name) and node.id in originals:
                self._used.add(originals[node.id])
                return self._lookup(originals[node.id], place)
            if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
                return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
            if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
                return _OPERATORS[type(node.op)](walk(node.operand))
            raise refusal

        if not re.fullmatch(r"[\w .+\-*/()]*", safe):
            raise refusal
        try:
            result = walk(ast.parse(safe, mode="eval").body)
        except InputError:
            raise
        except (SyntaxError, RecursionError, MemoryError):
            raise refusal from None
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            raise InputError(f"{where} has no finite value. Look for a division by zero or too large a power.")
        return result

    def _lookup(self, name: str, place: str) -> float:
        if name not in self._values:
            hint = did_you_mean(name, self._values) or " Add it under [parameters]."
            raise InputError(f"{place}: unknown parameter {quoted(name)}.{hint}")
        if name in self._pending or len(self._pending) > _MAX_DEPTH:
            raise InputError(
                f"Parameter {quoted(name)} is defined by itself, or through too many others. Give it a number."
            )
        if name not in self._known:
            self._pending.append(name)
            self._known[name] = self.evaluate(self._values[name], f"parameters.{name}")
            self._pending.pop()
        return self._known[name]
