"""What our programs add to one of sympy's code printers."""

from typing import ClassVar

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.codeprinter import CodePrinter

from symmsj.expressions.plain_printer import rounded_text


def called(template: str, arguments: list[str]) -> str:
    """A template takes two values at most, as MATLAB's max does, so more are paired off."""
    while len(arguments) > 2:
        arguments = [*arguments[2:], template.format(*arguments[:2])]
    return template.format(*arguments)


class ProgramPrinter(CodePrinter):
    """List it before the language's own printer among the bases."""

    calls: ClassVar[dict[str, str]]
    """A template for each of our operators."""
    element: ClassVar[str]
    """A template for a sequence at an index."""
    exponent: ClassVar[str] = "e"
    """What stands between the digits of a rounded number and its power of ten."""

    def __init__(self, names: dict[str, str]) -> None:
        super().__init__({"order": "none"})
        self._names = names

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self._names[symbol.name]

    def _print_Float(self, number: sympy.Float) -> str:
        return rounded_text(number).replace("e", self.exponent)

    def _print_Function(self, call: sympy.Function) -> str:
        if isinstance(call, AppliedUndef):
            return self.element.format(self._names[call.name], self(call.args[0]))
        if call.func.__name__ in self.calls:
            return called(self.calls[call.func.__name__], [*map(self, call.args)])
        return super()._print_Function(call)

    def __call__(self, expression: sympy.Expr) -> str:
        return self._print(expression)
