"""A formula in parts, as text and as LaTeX."""

import sympy

_SHOWN = 200  # The most definitions that a notebook typesets. More would stall the browser.


class Subexpressions(tuple):
    """``(definitions, result)``, which prints as "R = ... where ..."."""

    def latex(self, most: int | None = None) -> str:
        rows = [rf"{sympy.latex(name)} &= {sympy.latex(value)}" for name, value in self[0][:most]]
        rows += [rf"&\text{{and {len(self[0]) - len(rows)} more}}"] * (len(rows) < len(self[0]))
        rows[:1] = [rf"\text{{where}}\quad {row}" for row in rows[:1]]
        return "\\begin{aligned}\n" + " \\\\\n".join([f"R &= {sympy.latex(self[1])}", *rows]) + "\n\\end{aligned}"

    def __repr__(self) -> str:
        lines = [f"R = {self[1]}", *["where"] * bool(self[0]), *(f"  {name} = {value}" for name, value in self[0])]
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        return f"$${self.latex(_SHOWN)}$$"
