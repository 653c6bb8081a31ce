"""Which format a text is in."""

import re
from collections.abc import Callable

from bddrel.io.draft import Draft, Options
from bddrel.io.foreign import refuse_foreign
from bddrel.io.formats.delimited import find_delimiter, read_delimited
from bddrel.io.formats.dimacs import read_dimacs
from bddrel.io.formats.edgelist import read_edge_list
from bddrel.io.formats.epanet import read_epanet
from bddrel.io.formats.gexf import read_gexf
from bddrel.io.formats.gml import read_gml
from bddrel.io.formats.graph6 import read_graph6
from bddrel.io.formats.graphml import read_graphml
from bddrel.io.formats.matpower import read_matpower
from bddrel.io.formats.matrix import read_matrix_market
from bddrel.io.formats.nodelink import read_json
from bddrel.io.formats.pajek import read_pajek
from bddrel.io.formats.sndlib import read_sndlib, read_sndlib_xml
from bddrel.support.errors import InputError

READERS: dict[str, Callable[[str, Options], Draft]] = {
    "csv": read_delimited,
    "edgelist": read_edge_list,
    "json": read_json,
    "gml": read_gml,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "sndlib": read_sndlib,
    "sndlib-xml": read_sndlib_xml,
    "dimacs": read_dimacs,
    "matrix-market": read_matrix_market,
    "graph6": read_graph6,
    "pajek": read_pajek,
    "epanet": read_epanet,
    "matpower": read_matpower,
}
_SUFFIXES = {".csv": "csv", ".tsv": "csv", ".json": "json", ".geojson": "json", ".gml": "gml", ".graphml": "graphml"}
_SUFFIXES |= {".g6": "graph6", ".s6": "graph6", ".gexf": "gexf", ".mtx": "matrix-market"}
# The patterns that identify each format. A format that has no reader is refused by name.
_SIGNS = {
    "graphml": r"\A\s*(?=<)(?s:.*?)<graphml",
    "gexf": r"\A\s*(?=<)(?s:.*?)<gexf",
    "a fault tree, which read_tree reads": r"\A\s*(?=<)(?s:.*?)<(?:opsa-mef|open-psa)|^[ \t]*toplevel[ \t].*;",
    "TNTP": r"^<NUMBER OF (ZONES|NODES)>",
    "sndlib-xml": r"\A\s*<[?!a-z]",
    "json": r'\A\s*(\{\s*"|\[\s*[\[{])',
    "sndlib": r"^\?SNDlib|^NODES *\(",
    "dimacs": r"^[ \t]*p[ \t]+max[ \t]+\d+[ \t]+\d",
    "a DIMACS problem other than maximum flow": r"^p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d",
    "gml": r"^[ \t]*graph\s{0,99}\[(?![^\]\n]*=)",
    "matrix-market": r"(?i)\A\s*%+MatrixMarket",
    "graph6": r"\A>>(graph|sparse)6<<",
    "pajek": r"(?i)^[ \t]*\*vertices\s",
    "epanet": r"(?i)^[ \t]*\[(TITLE|JUNCTIONS|PIPES|RESERVOIRS)\]",
    "matpower": r"^[ \t]*(function\s.*=|mpc\.\w+\s*=)",
    "Graphviz DOT": r"(?i)^[ \t]*(strict\s+)?(di)?graph\b[^\n{]{0,99}\s?\{",
    "SteinLib STP": r"(?i)^SECTION Graph|\A33D32945",
    "UCINET DL": r"(?i)\Adl[\s,]+n\s*=",
    "GDF": r"\Anodedef>",
    "LEDA": r"^LEDA\.GRAPH",
}


def format_of(text: str, suffix: str, options: Options) -> str:
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    refuse_foreign(text)
    for format, sign in _SIGNS.items():
        if re.search(sign, text[:100_000], re.MULTILINE):
            if format not in READERS:
                raise InputError(f"this is {format}; as a network it cannot be read, so save its links as a table")
            return format
    if suffix in (".lgl", ".adjlist"):
        raise InputError("LGL files and adjacency lists cannot be read; save the links as a table")
    # Comments are dropped, since the edge list reader judges a commented header.
    plain = re.sub(r"(?m)^[ \t]*[#%].*", "", text[:200_000])
    return "csv" if find_delimiter(plain, options) else "edgelist"
