"""Networks from the objects of pandapower and WNTR."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bddrel.io.draft import Draft, Drafted, Options
from bddrel.io.formats.epanet import read_epanet
from bddrel.io.formats.pandapower import TABLES, read_pandapower, table_of
from bddrel.io.reading import read
from bddrel.io.text import decode
from bddrel.model.network import Network
from bddrel.support.errors import InputError, brief
from bddrel.support.types import Number, WaterModel


def from_pandapower(net: Mapping[str, Any], p: Number | None = None, **options: Any) -> Network:
    """A Network from a pandapower net, with its switches, parallel circuits, loads and external grids.

    Parameters
    ----------
    net
        The net. Its buses become nodes under their index, and its branches links such as ``"line 3"``.
    p, **options
        As for `read`, such as ``defaults``. Columns of failure data in the net's own tables count too.

    Returns
    -------
    Network

    Raises
    ------
    InputError
        If it is no pandapower net, or a switch is at no end of its branch.

    Examples
    --------
    >>> from pandapower.networks import create_cigre_network_mv
    >>> net = br.from_pandapower(create_cigre_network_mv(), defaults={"failure_rate": "0.1 /yr", "mttr": "5 h"})
    >>> round(br.supply(net, switching_time=1).indices().saifi, 1)
    0.9
    """
    if not hasattr(getattr(net, "bus", None), "itertuples"):
        raise InputError(f"from_pandapower takes a pandapower net, not {brief(net)}; for a file use read()")

    def make(options: Options) -> Draft:
        frames = {name: net[name].astype(object).where(net[name].notna(), None) for name in TABLES if name in net}
        tables = {
            name: table_of(frame.index.tolist(), frame.columns, frame.to_numpy().tolist())
            for name, frame in frames.items()
        }
        return read_pandapower(tables, options)

    return read(Drafted("the pandapower net", make), p, **options)


def from_wntr(model: WaterModel, p: Number | None = None, **options: Any) -> Network:
    """A Network from a WNTR model, just as `read` gives it from the model's EPANET file.

    Parameters
    ----------
    model
        A ``WaterNetworkModel``. A valve layer goes to `supply`, as ``valves``.
    p, **options
        As for `read`.

    Returns
    -------
    Network

    Raises
    ------
    InputError
        If it is no WNTR model.

    Examples
    --------
    >>> import wntr
    >>> br.from_wntr(wntr.network.WaterNetworkModel("Net1"), q=0.01)
    <Network: 11 nodes, 13 links, 1 one-way>
    """
    if not hasattr(model, "pipe_name_list"):
        raise InputError(f"from_wntr takes a WaterNetworkModel, not {brief(model)}; for a file use read()")

    def make(options: Options) -> Draft:
        from wntr.network import write_inpfile

        with tempfile.TemporaryDirectory() as folder:
            write_inpfile(model, str(path := Path(folder, "model.inp")), model.options.hydraulic.inpfile_units)
            return read_epanet(decode(path.read_bytes(), None)[0], options)

    return read(Drafted("the WNTR model's EPANET file", make), p, **options)
