"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction

from bddrel.io.symbols import Symbols, is_formula, read_formula
from bddrel.support.errors import InputError, brief
from bddrel.support.limits import watched
from bddrel.support.numbers import Value

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?0*\d{1,3})?|\d+/0*[1-9]\d*", re.ASCII)
# Numbers that read the same under any decimal mark.
_SIMPLE = re.compile(r"0\.\d{1,30}|\d{1,30}(\.(?!\d{3}$)\d{1,30})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}((?P=group)\d{3})*(?P<rest>(?!(?P=group))[.,]\d*)?")
_SPELLING = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_INFINITE = {"inf", "+inf", "infinity", "infinite", "unlimited", "∞"}
_CURRENCIES = "$€£¥"
_LONGEST = 2000  # Characters in a number. Python takes quadratic time over longer numbers.


def strict_number(text: str) -> Value:
    """A number in the syntax of programs, or a fraction such as 1/3."""
    if text.lower() in _INFINITE:
        return math.inf
    if _SIMPLE.fullmatch(text):
        return _simple(text)
    if len(text) > _LONGEST or not _PLAIN.fullmatch(text) or abs(number := Fraction(text)) > 1e300:
        raise InputError(f"{brief(text)} is not a number; write it like 0.99, 99% or 1e-3, without a unit")
    return number


def is_readable(number: int | Fraction) -> bool:
    """Whether `strict_number` can read the number's text back."""
    bits = number.numerator.bit_length() + number.denominator.bit_length()
    return -1e300 <= number <= 1e300 and bits < 4 * _LONGEST and len(str(number)) <= _LONGEST


def _simple(text: str) -> Fraction:
    whole, _, decimals = text.partition(".")
    return Fraction(int(whole + decimals), 10 ** len(decimals))


class Numerals:
    """Reads the numbers of one file. ``decimal`` is its decimal mark, or None if nothing shows it."""

    def __init__(self, decimal: str | None, *, doubt_dots: bool = False, symbols: Symbols | None = None) -> None:
        self.decimal, self.doubt_dots, self.currency, self.symbols = decimal, doubt_dots, "", symbols or {}

    @classmethod
    def guess(cls, cells: Iterable[str], semicolons: bool) -> "Numerals":
        """Learn the decimal mark from the cells that can be read in only one way."""
        marks = set()
        for cell in watched(cells):
            if "." in marks and "," not in cell:
                continue
            for text in re.findall(r"[\d.,]*\d%?", cell[:_LONGEST]):
                grouped = _GROUPED.fullmatch(text)
                marks |= {".", ","} & set((grouped["rest"] or "") if grouped else text)
        return cls(
            next(iter(marks)) if len(marks) == 1 else None, doubt_dots="," in marks or (semicolons and not marks)
        )

    def read(self, cell: str, small: bool = False) -> Value:
        """The number in a cell. ``small`` says that it is a probability, so that 1,000 cannot be a thousand."""
        if _SIMPLE.fullmatch(cell):
            return _simple(cell)
        text = cell.translate(_SPELLING).strip()
        if signs := [sign for sign in (text[:1], text[-1:]) if sign and sign in _CURRENCIES]:
            if self.currency not in ("", signs[0]):
                raise InputError(f"{brief(cell)} is in another currency than {self.currency}; use one throughout")
            self.currency, text = signs[0], text.strip(_CURRENCIES + " ")
        scale, text = (100, text[:-1].strip()) if text.endswith("%") else (1, text)
        if grouped := _GROUPED.fullmatch(text[:_LONGEST]):
            mark = grouped["group"]
            could_be_decimal = mark in ".," and text.count(mark) == 1 and not grouped["rest"]
            if not could_be_decimal or not (small or scale > 1 or self._is_decimal(mark, cell)):
                text = text.replace(mark, "")
        try:
            return strict_number(text.replace(",", ".")) / scale
        except InputError:
            return strict_number(cell)

    def read_quantity(self, cell: str, small: bool = False) -> Value:
        """A number, or arithmetic in the symbols."""
        try:
            return self.read(cell, small)
        except InputError as error:
            if not re.search(r"(?<![\w.])(?<!\d )[^\W\d]", cell[:_LONGEST]) and not is_formula(cell, self.symbols):
                raise
            if not self.symbols:
                raise InputError(f"{error}; if it holds symbols, declare them with symbols=") from None
        return read_formula(cell.replace(",", ".") if self.decimal == "," else cell, self.symbols)

    def _is_decimal(self, mark: str, cell: str) -> bool:
        if self.doubt_dots if mark == "." else self.decimal is None:
            raise InputError(
                f"in {brief(cell)} the {mark!r} may mark decimals or thousands; "
                "say which mark is for decimals with decimal="
            )
        return mark == (self.decimal or ".")
