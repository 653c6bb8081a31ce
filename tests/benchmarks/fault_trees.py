"""Open-PSA models beside SCRAM. Run it with a folder of them, such as the Aralia set in SCRAM's input/Aralia."""

import gzip
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import timed

import bddrel as br

SECONDS = 60


def ours(path):
    tree = br.read_tree(path)
    return tree, tree.probability()


def scram(path):
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.xml")
        model.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        command = ["scram", "--bdd", "--probability", "true", "-l", "1", model]
        done, seconds = timed(lambda: subprocess.run(command, capture_output=True, text=True, timeout=2 * SECONDS))
    return float(re.search(r'<sum-of-products[^>]* probability="([^"]+)"', done.stdout)[1]), seconds


if __name__ == "__main__":
    os.environ["BDDREL_JIT"] = "always"
    paths, totals = sorted(Path(sys.argv[1]).glob("*.xml*")), [0.0, 0.0, 0.0]
    ours(paths[0])[0].cuts().count()  # Times are warm.
    for path in paths:
        try:
            with br.limits(seconds=SECONDS / 3):
                (tree, value), seconds = timed(ours, path)
        except br.TooLargeError:
            found, seconds = timed((~br.read_tree(path).event()).bounds, 0.01, SECONDS)
            print(f"{path.name}: {found} in {seconds:.3g} s", flush=True)
            continue
        (count, counting), (theirs, slow) = timed(lambda tree=tree: tree.cuts().count()), scram(path)
        if not math.isclose(theirs, value, rel_tol=1e-5):
            raise SystemExit(f"{path.name}: SCRAM gives {theirs}, but bddrel {value}")
        totals = [total + own for total, own in zip(totals, (seconds, slow, counting))]
        print(f"{path.name}: {seconds:.2g} s, SCRAM {slow:.2g} s; {count:,} cuts in {counting:.2g} s more", flush=True)
    print("in all: {:.3g} s, SCRAM {:.3g} s; cuts {:.3g} s more".format(*totals))
