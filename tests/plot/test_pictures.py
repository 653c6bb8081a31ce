import networkx as nx
import pytest
from matplotlib.figure import Figure
from precision import approx
from samples import full_bridge, graph_of

import bddrel as br

HOSTILE = '<script>"$\\frac{$\\'


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def net():
    return br.Network(
        graph_of({HOSTILE: (HOSTILE + "1", "t"), "b": (HOSTILE + "1", "t")}, nx.MultiDiGraph, cost=1), p=0.9
    )


@pytest.mark.parametrize("picture", ["importance", "diagram"])
def test_names_stay_text_in_pictures(picture, net, ax):
    assert getattr(br.plot, picture)(br.connected(net), ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert any(HOSTILE in text.get_text() for text in ax.texts)


def test_names_stay_text_in_html_and_dot(net):
    for subject in (net, br.connected(net, net.nodes[:1]), br.cheapest_design(net, 0.95)):
        assert "&lt;script&gt;" in subject._repr_html_()
        assert "<script>" not in subject._repr_html_()
    assert r'label="<script>\"$\\frac{$\\"' in br.connected(net).to_dot()


def test_curves_show_the_numbers(ax):
    net = br.Network(full_bridge())
    assert list(br.plot.reliability(br.connected(net, ["s", "t"]), [0.5, 0.9], ax).lines[0].get_ydata()) == approx(
        [0.5, 0.97848]
    )
    assert br.plot.demand(br.flow_distribution(net, "s", "t"), ax).lines[1].get_xydata()[3] == approx([7, 0.72171])
    assert list(br.plot.frontier(br.design_frontier(net, ["s", "t"]), ax).lines[2].get_xdata()) == [6, 11, 14, 15]


def test_maps_use_coordinates_and_take_infinite_importance(ax):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {v: (v, v * v) for v in graph}, "pos")
    br.plot.importance(br.connected(br.Network(graph, p=0.9), [0, 1]), "rrw", ax)
    assert ax.collections[0].get_offsets().tolist() == [[0, 0], [1, 1], [2, 4]]
    assert ax.patches[0].get_linewidth() > ax.patches[1].get_linewidth()


@pytest.mark.parametrize("placed", [0, 3])
@pytest.mark.parametrize("graph", [nx.grid_2d_graph(2, 160), nx.Graph([(0, 1), (2, 3), (3, 4)])])
def test_large_parted_and_partly_placed_networks_are_laid_out(graph, placed, ax):
    graph = nx.convert_node_labels_to_integers(graph)
    nx.set_node_attributes(graph, {v: (v, v * v) for v in range(placed)}, "pos")
    spots = br.plot.network(br.Network(graph), ax=ax).collections[-1].get_offsets()
    assert len(spots) == len(graph) and len({tuple(spot) for spot in spots.tolist()}) > len(graph) / 3
