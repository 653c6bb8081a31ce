"""Arithmetic in declared symbols as text, both ways. It has a grammar of its own, and no text is ever run.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | item [("^" | "**") signed]
item    = number | symbol | ["exp" | "sqrt"] "(" sum ")"
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from bddrel.model.distributions.lifetimes import ClosedForm
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, listing, many, unknown
from bddrel.support.interrupts import interruptible
from bddrel.support.numbers import Value, exact, is_sympy

Symbols = Mapping[str, Any]  # The declared symbols, by name.
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{{1,3}}\b)?)|(?P<word>{_NAME})|(\*\*|\S))"
)
_FUNCTIONS = ("exp", "sqrt")
_RESERVED = {*_FUNCTIONS, "inf", "infinity", "infinite", "unlimited", "na", "nan", "none", "null"}
_KINDS = ("positive", "nonnegative", "negative", "nonpositive", "nonzero", "real", "integer", "rational", "finite")
_LONGEST, _DEEPEST = 1000, 30  # The most characters, and the deepest brackets.
_LARGEST = 20_000  # Symbols and bits of numbers, if every power were written as a product.


def declared(given: Iterable[Any]) -> dict[str, Any]:
    """The symbols by name. Each is given as a sympy symbol, or as a name, which makes a positive symbol."""
    symbols = [item if is_sympy(item) else symbol_of(item, "positive") for item in many("symbols", given)]
    return {_checked_name(getattr(symbol, "name", symbol)): symbol for symbol in symbols}


def symbol_of(name: Any, kinds: Any) -> Any:
    """The symbol of this name. ``kinds`` are its assumptions, as words."""
    import sympy

    if odd := [word for word in str(kinds).split() if word not in _KINDS]:
        raise unknown("kind of symbol", odd[0], _KINDS)
    try:
        return sympy.Symbol(_checked_name(name), **dict.fromkeys(str(kinds).split(), True))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"no symbol can be {kinds}; keep one of those words") from None


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(_NAME, name) or name.lower() in _RESERVED:
        raise InputError(f"{brief(name)} cannot be a symbol in a file; use one word such as lambda, r or q_1")
    return name


def declarations(records: Iterable[Record]) -> dict[str, str]:
    """The kinds of each symbol in the attributes, such that `symbol_of` gives it again."""
    formulas = {formula for record in records for formula in _formulas(record.attributes.values())}
    symbols = sorted({symbol for formula in formulas for symbol in formula.free_symbols}, key=str)
    if formulas and not symbols:
        raise InputError(f"the value {formulas.pop()} cannot go in a file; give it as a decimal or a fraction")
    kinds = {_checked_name(symbol.name): kinds_of(symbol) for symbol in symbols}
    if odd := [symbol for symbol in symbols if symbol_of(symbol.name, kinds[symbol.name]) != symbol]:
        raise InputError(
            f"a file cannot keep the symbol {odd[0]} apart from others of its name, or its assumptions; "
            f"use one symbol for each name, and only the assumptions {listing(_KINDS, 20)}"
        )
    return kinds


def kinds_of(symbol: Any) -> str:
    """The fewest words that give the symbol's assumptions."""
    kinds = [kind for kind in _KINDS if symbol.assumptions0.get(kind)]
    for kind in kinds[::-1]:
        if symbol_of("x", " ".join(other for other in kinds if other != kind)).assumptions0 == symbol.assumptions0:
            kinds.remove(kind)
    return " ".join(kinds)


def _formulas(values: Iterable[Any]) -> Iterator[Any]:
    for value in values:
        if is_sympy(value):
            yield value
        elif isinstance(value, Mapping):
            yield from _formulas(value.values())
        elif isinstance(value, ClosedForm):
            yield from _formulas(parameter for _, parameter in value.parameters)


def is_formula(text: str, symbols: Symbols) -> bool:
    """Whether the text has words, all of which are symbols or functions."""
    words = {token["word"] for token in _TOKEN.finditer(text[:_LONGEST])} - {None} if symbols else set()
    return bool(words) and words <= {*symbols, *_FUNCTIONS}


def formula_text(formula: Any) -> str:
    """Text that `read_formula` takes back exactly. It has no space, and starts with nothing that a spreadsheet runs."""
    import sympy

    from bddrel.symbolic.printing import readable

    symbols = {symbol.name: symbol for symbol in formula.free_symbols}
    is_long = any(max(abs(number.p), number.q) >= 10**_LONGEST for number in formula.atoms(sympy.Rational))
    text = "" if is_long else str(readable(formula)).replace(" ", "").replace("**", "^")
    text = text if "E" in symbols else re.sub(r"\bE\b", "exp(1)", text)
    # A constant such as pi prints like a symbol of that name.
    if all(atom.is_Symbol or atom.is_Rational or (atom is sympy.E and "E" not in symbols) for atom in formula.atoms()):
        with suppress(InputError):
            read_formula(text, symbols)
            return f"({text})" if text.startswith("-") else text
    raise InputError(
        f"the symbolic value {brief(formula)} cannot go in a file, which takes only short arithmetic, exp and sqrt; "
        "use pickle, or a simpler value"
    )


@interruptible
def read_formula(text: str, symbols: Symbols) -> Value:
    if len(text) > _LONGEST:
        raise InputError(f"{brief(text)} is longer than the limit of {_LONGEST:,} letters; shorten it")
    parser = _Parser(text, symbols)
    value = parser.sum(0).value
    if parser.tokens:
        raise parser.refusal("an operator such as *")
    return exact(value, brief(text))


class _Sized(NamedTuple):
    value: Any
    size: float


class _Parser:
    def __init__(self, text: str, symbols: Symbols) -> None:
        import sympy

        self.sympy, self.text, self.symbols = sympy, text, symbols
        self.tokens = list(_TOKEN.finditer(text.translate(str.maketrans("−×·", "-**"))))[::-1]

    def sum(self, depth: int) -> _Sized:
        value, size = self.product(depth)
        while sign := self.taken("+", "-"):
            term = self.product(depth)
            value, size = value + term.value if sign == "+" else value - term.value, size + term.size
        return _Sized(value, size)

    def product(self, depth: int) -> _Sized:
        value, size = self.signed(depth)
        while sign := self.taken("*", "/"):
            factor = self.signed(depth)
            if sign == "/" and factor.value == 0:
                raise InputError(f"{brief(self.text)} divides by 0; correct it")
            value, size = value * factor.value if sign == "*" else value / factor.value, size + factor.size
        return _Sized(value, size)

    def signed(self, depth: int) -> _Sized:
        if depth > _DEEPEST:
            raise InputError(f"{brief(self.text)} is nested deeper than the limit of {_DEEPEST}; write it more plainly")
        if sign := self.taken("+", "-"):
            value, size = self.signed(depth + 1)
            return _Sized(-value if sign == "-" else value, size)
        base = self.item(depth)
        return self.power(base, self.signed(depth + 1).value) if self.taken("^", "**") else base

    def power(self, base: _Sized, exponent: Any) -> _Sized:
        """The power, unless it is too large: sympy works out powers of numbers at once, even inside a product."""
        if exponent.is_Rational and not base.value.is_number and (base.value.is_Add or base.value.is_Symbol):
            times = abs(Fraction(int(exponent.p), int(exponent.q)))
        else:
            numbers = exponent.atoms(self.sympy.Rational)
            times = Fraction(math.prod(max(abs(int(number.p)), int(number.q)) for number in numbers))
        if times > _LARGEST / base.size or (exponent.is_number and not exponent.is_Rational):
            raise InputError(f"a power in {brief(self.text)} is past the limit; use a smaller, plainer exponent")
        return _Sized(base.value**exponent, base.size * max(1.0, float(times)))

    def item(self, depth: int) -> _Sized:
        token = self.tokens[-1] if self.tokens else None
        if token and token["number"]:
            number = Fraction(self.tokens.pop()["number"])
            value = self.sympy.Rational(number.numerator, number.denominator)
            return _Sized(value, max(number.numerator, number.denominator).bit_length())
        if token and token["word"] and token["word"] not in _FUNCTIONS:
            if self.tokens.pop()["word"] not in self.symbols:
                raise InputError(f"in {brief(self.text)}: {unknown('symbol', token['word'], self.symbols)}")
            return _Sized(self.symbols[token["word"]], 1)
        function = self.taken(*_FUNCTIONS)
        if not self.taken("("):
            raise self.refusal("(" if function else "a number or a symbol")
        inner = self.sum(depth + 1)
        if not self.taken(")"):
            raise self.refusal(")")
        if function == "exp" and inner.value.is_number and not (inner.value.is_Rational and inner.value < _LARGEST):
            raise InputError(f"a power in {brief(self.text)} is past the limit; use a smaller, plainer exponent")
        return _Sized(getattr(self.sympy, function)(inner.value), inner.size) if function else inner

    def taken(self, *wanted: str) -> str:
        return self.tokens.pop()[0].strip() if self.tokens and self.tokens[-1][0].strip() in wanted else ""

    def refusal(self, expected: str) -> InputError:
        found = brief(self.tokens[-1][0].strip()) if self.tokens else "its end"
        return InputError(f"in {brief(self.text)}: expected {expected} before {found}; write it like 2*lambda/(1 + r)")
