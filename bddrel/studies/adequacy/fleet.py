"""adequacy(): takes units, loads and a profile in the forms that people hold them in."""

import os
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from bddrel.io.draft import Options
from bddrel.io.side_tables import read_profile, read_units
from bddrel.model.network import Network, system_of, unit_records
from bddrel.model.system import Record, System
from bddrel.studies.adequacy.adequacy import Adequacy
from bddrel.studies.adequacy.power_system import power_system
from bddrel.support.errors import InputError, brief, located, many, warn
from bddrel.support.limits import watched
from bddrel.support.numbers import Value, amount, plain
from bddrel.support.types import FilePath, Name, Number

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_SHARE = 10  # A larger one is a load or a percentage, which would give a plausible, wrong answer.


def adequacy(
    net: Network | None,
    units: "Mapping[Name, Mapping[str, Any]] | FilePath | pd.DataFrame | None" = None,
    loads: Mapping[Name, Number] | Number | None = None,
    profile: "Iterable[Number] | FilePath | None" = None,
    unit_defaults: Mapping[str, Any] | None = None,
) -> Adequacy:
    """Loss of load and unserved energy, in the transport model: there is no power flow, and no storage.

    Parameters
    ----------
    net
        The lines, with their capacities. None means that the network sets no limits.
    units
        ``{name: attributes}`` or a table, with ``node``, ``capacity`` or ``states``, and failure data as for a link.
        By default they are those of the file.
    loads
        ``{node: load}``, by default those of the file. Without a network, one number will do.
    profile
        Each hour's share of ``loads``, or a file with a column of those.
    unit_defaults
        Attributes for the units that lack them, such as ``{"q": 0.05}``.

    Returns
    -------
    Adequacy

    Raises
    ------
    InputError
        If there are no units or no load, a node is unknown, or a line or unit has no capacity.

    References
    ----------
    R. Billinton and R. N. Allan, Reliability Evaluation of Power Systems, 2nd edition, Plenum, 1996.

    Examples
    --------
    >>> units = {"hydro": {"node": "s", "capacity": 6, "q": 0.01}, "diesel": {"node": "t", "capacity": 2, "q": 0.1}}
    >>> round(br.adequacy(br.bridge_network(), units, {"t": 5}).lolp().upper, 5)
    0.05673
    """
    return studied(None if net is None else system_of(net), units, loads, profile, unit_defaults, Options())


def studied(
    network: System | None,
    units: Any,
    loads: Any,
    profile: Any,
    defaults: Any,
    options: Options,
    has_lines: bool = True,
) -> Adequacy:
    """``options`` are for the files among the arguments."""
    if not isinstance(defaults := defaults or {}, Mapping):
        raise InputError(f'unit_defaults must look like {{"q": 0.05}}, not {brief(defaults)}')
    records, time_unit = _units(network, units, options)
    if not records:
        raise InputError("there are no units; give units= as {name: attributes} or as a table")
    if network and loads is None:
        loads = {network.nodes[v]: stated["load"] for v, stated in network.supply.items() if "load" in stated}
    if network and has_lines:
        network.require("capacities", network.links)
    power = power_system(network if has_lines else None, records, loads, defaults, time_unit)
    return Adequacy(power, None if profile is None else _shares(profile, power.total, options))


def _is_table(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "itertuples")


def _units(network: System | None, units: Any, options: Options) -> tuple[list[Record], str]:
    time_unit = network.time_unit if network else ""
    if units is None:
        return list(network.units if network else ()), time_unit
    if not _is_table(units):
        return unit_records(units), time_unit
    draft = read_units(units, time_unit, options)
    for warning in draft.warnings:
        warn(warning)
    return draft.units, time_unit or draft.time_unit


def _shares(profile: Any, total: Value, options: Options) -> list[Fraction]:
    if isinstance(profile, Mapping):
        raise InputError("profile must list each hour's share of the loads, not map them; give its values")
    shares = []
    given = read_profile(profile, total, options) if _is_table(profile) else many("profile", profile)
    for hour, value in enumerate(watched(given), 1):
        with located(f"hour {hour} of the profile"):
            if (share := amount(value, "its share")) > _LARGEST_SHARE:
                raise InputError(
                    f"{plain(share)} is too large for a share of the loads; divide by {plain(total)}, or in a file put "
                    "(MW) or (%) in the header"
                )
        shares.append(share)
    if not shares:
        raise InputError("the profile is empty; give each hour's share of the loads")
    return shares
