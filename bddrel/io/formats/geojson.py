"""GeoJSON. Lines are links, and are joined where their ends have the same coordinates. Points describe nodes."""

import math
from itertools import pairwise
from typing import Any

from bddrel.io.attributes import name_by_labels, translate
from bddrel.io.cells import Literal
from bddrel.io.columns import recognise
from bddrel.io.draft import Draft, Options
from bddrel.io.units import Quantity, Unit
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, located
from bddrel.support.limits import watched
from bddrel.support.numbers import exact

Spot = tuple[float, float]
_EARTH_KM = 6371.0088


def read_geojson(document: dict[str, Any], options: Options) -> Draft:
    if not isinstance(features := document.get("features"), list):
        raise InputError('a GeoJSON FeatureCollection needs a list of "features"')
    draft, lines, points = Draft(format="geojson"), list[list[Spot]](), dict[Spot, Record]()
    for number, feature in watched(enumerate(features, 1)):
        with located(place := f"feature {number}"):
            try:
                kind, coordinates = feature["geometry"]["type"], feature["geometry"]["coordinates"]
                own = dict(feature.get("properties") or {})
                if kind == "Point":
                    points[_spot(coordinates)] = Record(None, {"label": own.get("name", own.get("id"))} | own, place)
                    continue
                parts = [
                    list(map(_spot, part))
                    for part in {"LineString": [coordinates], "MultiLineString": coordinates}[kind]
                ]
                if any(a[-1] != b[0] for a, b in pairwise(parts)) or len(parts[0]) < 2:
                    raise ValueError
            except (KeyError, TypeError, ValueError, IndexError, OverflowError):
                raise InputError("a GeoJSON feature must be a point or one unbroken line; split or remove it") from None
            lines.append([spot for part in parts for spot in part])
            named = _named_ends(own, options)
            draft.links.append(Record(named or (_name(lines[-1][0]), _name(lines[-1][-1])), own, place))
    ends = {
        key: (spot, link.place)
        for link, line in zip(draft.links, lines)
        for key, spot in zip(link.key, (line[0], line[-1]))
    }
    for key, (spot, place) in ends.items():
        point = points.get(spot, Record(None, {}, place))
        draft.nodes.append(
            Record(
                key, {**point.attributes, "pos": spot} | ({} if key == _name(spot) else {"label": None}), point.place
            )
        )
    _warn_of_gaps(draft, lines, {spot for key, (spot, _) in ends.items() if key == _name(spot)})
    name_by_labels(translate(draft, options))
    geographic = "CRS84" in str(document.get("crs", "CRS84")) and all(
        abs(x) <= 180 and abs(y) <= 90 for line in lines for x, y in line
    )
    if geographic and "length" not in draft.columns.values():
        for link, line in zip(draft.links, lines):
            km = round(sum(_great_circle(*pair) for pair in pairwise(line)), 6)
            link.attributes["length"] = Quantity(exact(km, "length"), Unit(length="km"))  # type: ignore[index]
    return draft


def _spot(position: Any) -> Spot:
    if not isinstance(position, list) or not math.isfinite(float(position[0]) + float(position[1])):
        raise ValueError
    return float(position[0]) + 0.0, float(position[1]) + 0.0


def _name(spot: Spot) -> str:
    return ",".join(repr(value).removesuffix(".0") for value in spot)


def _named_ends(properties: dict[str, Any], options: Options) -> tuple[str, str] | None:
    columns = ((recognise(key, options.columns), value) for key, value in properties.items())
    found = {column.meaning: value for column, value in columns if column and isinstance(value, str | int | Literal)}
    return (str(found["source"]), str(found["target"])) if {"source", "target"} <= set(found) else None


def _warn_of_gaps(draft: Draft, lines: list[list[Spot]], ends: set[Spot]) -> None:
    from scipy.spatial import KDTree

    inner = {spot for line in lines for spot in line if spot not in (line[0], line[-1])}
    if touching := inner & ends:
        draft.warnings.append(
            f"a line ends in the middle of another at {_name(min(touching))}, and is not joined to it; split that line"
        )
    if len(spots := sorted(ends)) > 1:
        span = max(max(axis) - min(axis) for axis in zip(*spots))
        gaps = KDTree(spots).query(spots, 2)[0][:, 1] if span < 1e100 else [span]
        if close := [spot for spot, gap in zip(spots, gaps) if gap < 1e-6 * span]:
            draft.warnings.append(
                f"lines almost meet at {brief(_name(close[0]))}, but are not joined; snap their ends together"
            )


def _great_circle(a: Spot, b: Spot) -> float:
    (x1, y1), (x2, y2) = map(math.radians, a), map(math.radians, b)
    chord = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    return 2 * _EARTH_KM * math.asin(min(1.0, math.sqrt(chord)))
