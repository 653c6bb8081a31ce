"""This checkout beside another, such as the last release: python tests/benchmarks/beside.py FOLDER [WORD ...]

Each case runs in both by turns, and the median of the turns' ratios counts, since a machine's speed drifts by more than
the differences that matter. Words choose the cases whose names hold them.
"""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
SECONDS_A_CASE, FEWEST_TURNS, MOST_TURNS = 10, 9, 100


def cases():
    """Each gives the work to time, once its input is made."""
    import connectivity
    import design
    import infrastructure
    import networkx as nx
    import numpy as np
    import traffic
    from samples import FOUR_STATES, backbone, candidates, dodecahedron, dressed, grid, series_parallel, shuffle

    import bddrel as br

    def compiled_grid():
        return br.connected(br.Network(grid(10), p=0.9)).compile()

    def asking(graph, method, *arguments, terminals=None):
        return lambda: getattr(br.connected(br.Network(graph, p=0.99), terminals), method)(*arguments)

    def tree_of_gates():
        terms = [("and", *np.random.default_rng(k).choice(40, 3, replace=False).tolist()) for k in range(60)]
        return br.FaultTree({"top": ("or", *terms)}, {name: {"q": 0.01} for name in range(40)})

    def reading(suffix):
        br.write(
            br.Network(dressed(nx.gnm_random_graph(5000, 10_000, 0), p=0.9)), path := Path(tempfile.mkdtemp(), suffix)
        )
        return partial(br.read, path)

    runs_of_four = [range(k, k + 4) for k in range(300)]
    joined, read, germany = connectivity.reliability, infrastructure.read, backbone("sndlib/germany50")
    return {
        "6x6 grid": lambda: partial(joined, shuffle(grid(6))),
        "12x12 grid": lambda: partial(joined, shuffle(grid(12))),
        "13x13 grid": lambda: partial(joined, shuffle(grid(13))),
        "10x10 grid, corners": lambda: partial(joined, shuffle(grid(10)), [0, 99]),
        "complete graph on 13": lambda: partial(joined, nx.complete_graph(13)),
        "germany50": lambda: partial(joined, germany),
        "gabriel/200/0": lambda: partial(joined, shuffle(backbone("gabriel/200/0"))),
        "backbone/africa": lambda: partial(joined, shuffle(backbone("backbone/africa"))),
        "tree, two terminals": lambda: partial(joined, nx.random_labeled_tree(10_001, seed=0), [0, 1]),
        "series-parallel": lambda: partial(joined, series_parallel(10_000), [0, 1]),
        "series-parallel importance": lambda: partial(connectivity.importance, series_parallel(10_000)),
        "10x10 polynomial": lambda: partial(connectivity.polynomial, grid(10)),
        "germany50 polynomial": lambda: partial(connectivity.polynomial, germany),
        "20x20 bounds": lambda: partial(connectivity.failure_bounds, shuffle(grid(20))),
        "compiled grid, evaluation": lambda: partial(compiled_grid().probability, 0.8),
        "compiled grid, importance": lambda: compiled_grid().importance,
        "compiled grid, 1,000 points": lambda: partial(compiled_grid().probability, np.linspace(0.5, 1, 1000)),
        "cost266 Fussell-Vesely": lambda: asking(backbone("sndlib/cost266"), "importance", ["fussell_vesely"]),
        "germany50 likeliest cuts": lambda: asking(germany, "likeliest_cuts"),
        "germany50 exact": lambda: asking(germany, "probability", None, True),
        "germany50 as C": lambda: asking(germany, "to_code", "c"),
        "polska compact": lambda: asking(backbone("sndlib/polska"), "expression", "compact", terminals=[2, 3]),
        "geant nested": lambda: asking(backbone("sndlib/geant"), "expression", terminals=[1, 8]),
        "20x20 series": lambda: asking(grid(20), "series", 5),
        "Net6 joined": lambda: partial(infrastructure.joined, shuffle(read("Net6").to_networkx())),
        "Net6 importance": lambda: partial(infrastructure.ranked, shuffle(read("Net6").to_networkx())),
        "case1354 joined": lambda: partial(infrastructure.joined, shuffle(read("case1354pegase").to_networkx())),
        "ky4 supply": lambda: partial(infrastructure.unserved, read("ky4")),
        "Net6 supply": lambda: partial(infrastructure.unserved, read("Net6")),
        "Net6 supply importance": lambda: partial(infrastructure.weakest, read("Net6")),
        "case2869 supply": lambda: partial(infrastructure.unserved, read("case2869pegase")),
        "case118 outages": lambda: partial(
            infrastructure.nobody_out, net := read("case118"), ["69"], dict.fromkeys(net.nodes, 1), None
        ),
        "all pairs": lambda: partial(infrastructure.pairs, nx.random_labeled_tree(100, seed=0)),
        "flow, every demand": lambda: partial(traffic.table, dodecahedron(), 15),
        "flow, 6x6 grid": lambda: partial(traffic.carried, grid(6, states=FOUR_STATES), 35, 3),
        "delivery": lambda: partial(traffic.six_paths, 10**6, False),
        "routes": lambda: partial(traffic.best_pair, germany.copy(), 1, 0),
        "upgrade": lambda: partial(br.cheapest_upgrade, br.Network(dodecahedron(), p=0.9), 0, 15, 20, 0.5),
        "design, random costs": lambda: partial(design.solve, 16, 120, 0.95, 0.95, 4, None),
        "design, sparse": lambda: partial(design.solve, 30, 45, 0.95, 0.9, 4, None),
        "design, two terminals": lambda: partial(
            br.cheapest_design, br.Network(candidates(12, 30, 0), p=0.9), 0.98, [0, 6]
        ),
        "fault tree": lambda: lambda: tree_of_gates().probability(),
        "fault tree cuts": lambda: lambda: tree_of_gates().cuts().count(),
        "chain of cuts": lambda: lambda: br.from_cuts(dict.fromkeys(range(303), 0.9), runs_of_four).probability(),
        "reading CSV": lambda: reading("a.csv"),
        "reading MATPOWER": lambda: partial(read, "case2869pegase"),
    }


def serve():
    from harness import timed

    makers, name, work = cases(), None, None
    print("\t".join(makers), flush=True)
    for line in sys.stdin:
        if line != name:
            name, work = line, makers[line.strip()]()
            work()
        print(timed(work)[1], flush=True)


def compare(other, words):
    def start(checkout):
        settings = {"PYTHONPATH": os.pathsep.join(map(str, (checkout, HERE.parent))), "BDDREL_JIT": "always"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, __file__], env=os.environ | settings, **pipes)

    def seconds(process, name):
        print(name, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with start(HERE.parents[1]) as ours, start(Path(other).resolve()) as theirs:
        names, _ = (process.stdout.readline().strip().split("\t") for process in (ours, theirs))
        for name in (name for name in names if not words or any(word in name for word in words)):
            times = {ours: [], theirs: []}
            for turn in itertools.count(1):
                for process in (ours, theirs)[:: (-1) ** turn]:
                    times[process].append(seconds(process, name))
                if turn == MOST_TURNS or (turn >= FEWEST_TURNS and sum(map(sum, times.values())) > SECONDS_A_CASE):
                    break
            here, there = statistics.median(times[ours]), statistics.median(times[theirs])
            ratio = statistics.median(a / b for a, b in zip(times[ours], times[theirs]))
            print(f"{name:30} {here:9.3g} s {there:9.3g} s there {ratio:6.2f} in {turn} turns", flush=True)


if __name__ == "__main__":
    compare(sys.argv[1], sys.argv[2:]) if sys.argv[1:] else serve()
