"""graph6 and sparse6, through networkx."""

from bddrel.io.draft import Draft, Options
from bddrel.model.system import Record
from bddrel.support.errors import InputError
from bddrel.support.limits import reserve, watched


def read_graph6(text: str, _: Options) -> Draft:
    import networkx as nx
    from networkx.readwrite.graph6 import data_to_n

    lines = text.split()
    if len(lines) != 1:
        raise InputError(f"it holds {len(lines)} graph6 lines; put one graph in a file")
    code, draft = lines[0].encode().rpartition(b"<<")[2], Draft(directed=False)
    try:
        if not all(63 <= byte <= 126 for byte in code.removeprefix(b":")):
            raise ValueError
        draft.number_nodes(data_to_n([byte - 63 for byte in code.removeprefix(b":")[:8]])[0], "line 1")
        reserve(3000 * len(code))
        graph = nx.from_sparse6_bytes(code) if code.startswith(b":") else nx.from_graph6_bytes(code)
    except InputError:
        raise
    except (nx.NetworkXError, ValueError, IndexError):
        raise InputError("this is not sound graph6 or sparse6; digraph6 is not read") from None
    draft.nodes = [Record(str(v), {}, "line 1") for v in graph]
    draft.links = [Record((str(u), str(v)), {}, "line 1") for u, v in watched(graph.edges())]
    return draft
