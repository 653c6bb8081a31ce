"""Reads LaTeX as a person would, and gives its value. It shares no code with the library or with sympy's printers."""

import re

import mpmath

_TOKEN = re.compile(r"\\left[(|]|\\right[)|]|\\[A-Za-z]+|\d+(?:\.\d+)?|\S")
_FUNCTIONS = {r"\log": mpmath.log, r"\Gamma": mpmath.gamma, r"\cosh": mpmath.cosh, r"\sinh": mpmath.sinh}
_CLOSERS = {"+", "-", "}", ")", "]", r"\right)", None}


def latex_value(text, values):
    """``values`` is by the symbols' names, such as ``lambda`` or ``p_a_b``."""
    reader = _Reader(re.sub(r"\\mathrm\{(\w+)\}", r"\1", text.replace(r"\displaystyle", "").strip("$ ")), values)
    value = reader.sum()
    assert not reader.tokens, f"cannot read {text}"
    return value


class _Reader:
    def __init__(self, text, values):
        self.tokens, self.values = _TOKEN.findall(text)[::-1], {key.replace("_", ""): x for key, x in values.items()}

    def peek(self):
        return self.tokens[-1] if self.tokens else None

    def take(self, token):
        return self.peek() == token and self.tokens.pop()

    def within(self, closer):
        value = self.sum()
        assert self.take(closer)
        return value

    def sum(self):
        total = -self.product() if self.take("-") else self.product()
        while self.peek() in ("+", "-"):
            total += -self.product() if self.tokens.pop() == "-" else self.product()
        return total

    def product(self):
        value = self.power()
        while self.peek() not in _CLOSERS:
            assert self.take(r"\cdot") or not self.peek()[0].isdigit(), "a number would join what stands before it"
            value *= self.power()
        return value

    def power(self):
        base = self.item()
        return base ** self.item() if self.take("^") else base

    def item(self):
        token = self.tokens.pop()
        if closer := {"{": "}", "(": ")", r"\left(": r"\right)"}.get(token):
            return self.within(closer)
        if token[0].isdigit():
            return mpmath.mpf(token)
        if token == r"\frac":
            return self.item() / self.item()
        if token == r"\sqrt":
            degree = self.within("]") if self.take("[") else 2
            return self.item() ** (1 / mpmath.mpf(degree))
        if token in _FUNCTIONS:
            exponent = self.item() if self.take("^") else 1
            return _FUNCTIONS[token](self.item()) ** exponent
        return self.symbol(token.lstrip("\\"))

    def symbol(self, name):
        if self.take("_") and self.take("{"):
            while not self.take("}"):
                name += self.tokens.pop().strip(",")
        return {"e": mpmath.e, "pi": mpmath.pi, **self.values}[name]
