"""GeoJSON. Lines are links, and are joined where their ends have the same coordinates. Points describe nodes."""

import math
import re
from itertools import pairwise
from typing import Any

from bddrel.io.attributes import name_by_labels, translate
from bddrel.io.cells import Literal
from bddrel.io.columns import recognise
from bddrel.io.draft import Draft, Options
from bddrel.io.units import Quantity, Unit
from bddrel.model.system import Record
from bddrel.support.errors import InputError, brief, listing, located
from bddrel.support.limits import watched
from bddrel.support.numbers import exact

Spot = tuple[float, float]
_EARTH_KM = 6371.0088
_IN_DEGREES = r"CRS:?84|\b(4326|4258|4269|4283|4979)\b"  # WGS 84, and the continental systems that are close to it.


def read_geojson(document: dict[str, Any], options: Options) -> Draft:
    if not isinstance(features := document.get("features"), list):
        raise InputError('a GeoJSON FeatureCollection needs a list of "features"')
    draft, lines, points = Draft(format="geojson", has_degrees=True), list[list[Spot]](), list[Record]()
    for number, feature in watched(enumerate(features, 1)):
        with located(place := f"feature {number}"):
            try:
                kind, coordinates = feature["geometry"]["type"], feature["geometry"]["coordinates"]
                properties = dict(feature.get("properties") or {})
                if kind == "Point":
                    label = {"label": properties.get("name", properties.get("id"))}
                    points.append(Record((_spot(coordinates), _names(feature, properties)), label | properties, place))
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
            named = _named_ends(properties, options)
            draft.links.append(Record(named or (_name(lines[-1][0]), _name(lines[-1][-1])), properties, place))
    spots = _end_spots(draft.links, lines, {name: spot for (spot, names), _, _ in points for name in names})
    _warn_of_gaps(draft, lines, {spot for key, spot in spots.items() if key == _name(spot)})
    draft.nodes = points
    _describe_nodes(translate(draft, options), spots)
    name_by_labels(draft)
    geographic = re.search(_IN_DEGREES, str(document.get("crs") or "CRS84")) and all(
        abs(x) <= 180 and abs(y) <= 90 for line in lines for x, y in line
    )
    if geographic and "length" not in draft.columns.values():
        for link, line in zip(draft.links, lines):
            km = round(sum(_great_circle(*pair) for pair in pairwise(line)), 6)
            link.attributes["length"] = Quantity(exact(km, "length"), Unit(length="km"))  # type: ignore[index]
    return draft


def _names(feature: dict[str, Any], properties: dict[str, Any]) -> list[str]:
    """The names by which a line may refer to a point."""
    named = (
        value
        for key, value in properties.items()
        if (column := recognise(key, {}, True)) and column.meaning in ("name", "label")
    )
    return [str(value) for value in (*named, feature.get("id")) if isinstance(value, str | int)]


def _end_spots(links: list[Record], lines: list[list[Spot]], points: dict[str, Spot]) -> dict[str, Spot]:
    """Where each node lies: at its point, or else where its lines meet, since a line may be drawn from either end."""
    touching: dict[str, list[tuple[str, Spot, Spot]]] = {}
    for ((u, v), _, _), line in zip(links, lines):
        touching.setdefault(u, []).append((v, line[0], line[-1]))
        touching.setdefault(v, []).append((u, line[-1], line[0]))
    spots = {}
    for key, ends in touching.items():
        common = set.intersection(*({here, there} for _, here, there in ends))
        meeting = common.pop() if len(common) == 1 else None
        spots[key] = ends[0][1] if key == _name(ends[0][1]) else points.get(key, meeting)
    for key, ((other, here, there), *_) in touching.items():
        spots[key] = spots[key] or (there if spots[other] == here else here)
    return spots  # type: ignore[return-value]


def _describe_nodes(draft: Draft, spots: dict[str, Spot]) -> None:
    """Turn the points into the nodes. A point belongs to the node that it names, or else to the one where it lies."""
    named = {key for key, spot in spots.items() if key != _name(spot)}
    owners = [next((name for name in point.key[1] if name in named), None) for point in draft.nodes]
    # Of two nodes in one place, the node that no point names takes any unclaimed point there.
    by_spot = {spots[key]: key for key in sorted(spots, key=set(owners).__contains__, reverse=True)}
    places = {key: link.place for link in draft.links for key in link.key}
    nodes, astray = {key: Record(key, {}, places[key]) for key in spots}, []
    for key, ((spot, names), attributes, place) in zip(owners, draft.nodes):
        if (key := by_spot.get(spot) if key is None else key) is None:
            astray.append((place, [*names, _name(spot)][0]))
            continue
        joined = dict(nodes[key].attributes)
        for name, value in attributes.items():
            if name in joined and name in ("load", "customers") and str not in (type(value), type(joined[name])):
                joined[name] += value
            elif name == "is_source":
                joined[name] = joined.get(name) or value
            elif name == "service":
                joined[name] = joined.get(name, []) + value
            elif joined.setdefault(name, value) != value and name not in ("label", "x", "y", "pos"):
                raise InputError(f"{place}: another point at {_name(spot)} has a different {name}; merge the two")
        nodes[key] = Record(key, joined, place)
    draft.nodes = [
        Record(key, {**attributes, "pos": spots[key]} | ({"label": None} if key in named else {}), place)
        for key, attributes, place in nodes.values()
    ]
    if astray:
        draft.warnings.append(
            f"{astray[0][0]}: no line ends at the point(s) {listing(name for _, name in astray)}, so they are left out "
            "with any load; snap each to an end, or split its line there"
        )


def _spot(position: Any) -> Spot:
    if not isinstance(position, list) or not math.isfinite(float(position[0]) + float(position[1])):
        raise ValueError
    return float(position[0]) + 0.0, float(position[1]) + 0.0


def _name(spot: Spot) -> str:
    return ",".join(repr(value).removesuffix(".0") for value in spot)


def _named_ends(properties: dict[str, Any], options: Options) -> tuple[str, str] | None:
    columns = ((recognise(key, options.columns), value) for key, value in properties.items())
    ends = {column.meaning: value for column, value in columns if column and isinstance(value, str | int | Literal)}
    return (str(ends["source"]), str(ends["target"])) if {"source", "target"} <= set(ends) else None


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
