"""The length of a link from the longitude and latitude of its ends."""

import math
from fractions import Fraction

from bddrel.io.draft import Draft
from bddrel.io.units import KM, Quantity, Unit
from bddrel.model.system import Record, position_in

_EARTH_RADIUS = 6371.0088  # The mean radius, in km.


def great_circle(a: tuple[float, float], b: tuple[float, float]) -> float:
    """The distance in km between two points, each a longitude and a latitude in degrees."""
    (x, y), (other_x, other_y) = (map(math.radians, point) for point in (a, b))
    share = math.sin((other_y - y) / 2) ** 2 + math.cos(y) * math.cos(other_y) * math.sin((other_x - x) / 2) ** 2
    return 2 * _EARTH_RADIUS * math.asin(min(1.0, math.sqrt(share)))


def lengths_from_degrees(draft: Draft, title: str, has_default: bool) -> None:
    """Give each link without a length the great-circle distance between its ends, and say so.

    Nothing is done where the user gave a default length, or where other links have lengths of an unknown unit.
    """
    points = {key: point for key, attributes, _ in draft.nodes if (point := position_in(attributes))}
    stated = [length for _, attributes, _ in draft.links if (length := attributes.get("length")) is not None]
    units = {length.unit.length if type(length) is Quantity else "" for length in stated}
    if (
        has_default
        or "" in units
        or not draft.has_degrees
        or any(abs(x) > 360 or abs(y) > 90 for x, y in points.values())
    ):
        return
    unit, count = units.pop() if len(units) == 1 else "km", 0
    for i, (ends, attributes, place) in enumerate(draft.links):
        if attributes.get("length") is None and all(end in points for end in ends):
            metres = round(1000 * great_circle(points[ends[0]], points[ends[1]]))
            length = Quantity(Fraction(metres, 1000) / KM[unit], Unit(length=unit))
            draft.links[i], count = Record(ends, {**attributes, "length": length}, place), count + 1
    if count:
        draft.warnings.append(
            f"{title}: each link without a length ({count:,} in all) takes the great-circle distance between its ends, "
            f"in {unit}; a real route is longer, so give the lengths if you know them"
        )
