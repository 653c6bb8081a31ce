"""Whether a reliability meets a target. Floats decide, unless they are too close to tell."""

from fractions import Fraction

from bddrel.diagram.mass import Mass
from bddrel.diagram.mdd import TRUE
from bddrel.questions.prepared import prepare
from bddrel.subjects.structures.structure import Structure

TOLERANCE = 1e-9  # Far above the rounding of floats, and so small that exact arithmetic is seldom needed.


def compare(mass: Mass, target: Fraction) -> int:
    """1 if clearly above the target, -1 if clearly below, 0 if only exact arithmetic can tell. Open is false."""
    have, need = (mass.true, float(target)) if target < 0.5 else (-mass.false - mass.open, float(target - 1))
    return 0 if abs(have - need) <= TOLERANCE * abs(need) else 1 if have > need else -1


def meets(structure: Structure, target: Fraction) -> bool:
    verdict = compare(structure.stated_mass(), target)
    if verdict:
        return verdict > 0
    return bool(prepare(structure, exact=True).answers([TRUE])[0] >= target)
