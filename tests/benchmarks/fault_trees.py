"""Open-PSA models beside SCRAM. Run it with folders of them, such as the Aralia set in SCRAM's input/Aralia.

A model with event trees is solved for every sequence. SCRAM then gets it twice: as it is, and with its events of chance
0 or 1 rewritten as house events.
"""

import gzip
import math
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

from harness import timed

import bddrel as br

SECONDS, SECONDS_AS_IT_IS = 60, 3


def ours(path):
    tree = br.read_tree(path)
    return tree, tree.sequences()["probability"].to_dict() or {tree.tops[0]: tree.probability()}


def with_house_events(text):
    root, flags = ElementTree.fromstring(text), set()
    for event in root.iter("define-basic-event"):
        if (value := event.find("float")) is not None and float(value.get("value")) in (0, 1):
            event.tag, value.tag = "define-house-event", "constant"
            value.set("value", "true" if float(value.get("value")) else "false")
            flags.add(event.get("name"))
    for reference in root.iter("basic-event"):
        reference.tag = "house-event" if reference.get("name") in flags else reference.tag
    return ElementTree.tostring(root)


def scram(text, most):
    """Its probabilities, or None if it refuses the model or passes the time; and the seconds."""
    with tempfile.TemporaryDirectory() as folder:
        (model := Path(folder, "model.xml")).write_bytes(text)
        command = ["scram", "--bdd", "--probability", "true", "-l", "1", model]
        try:
            done, seconds = timed(lambda: subprocess.run(command, capture_output=True, timeout=most))
        except subprocess.TimeoutExpired:
            return None, most
    if done.returncode:
        return None, seconds
    report = ElementTree.fromstring(done.stdout)
    found = {own.get("name"): float(own.get("value")) for own in report.iter("sequence")}
    return found or {own.get("name"): float(own.get("probability")) for own in report.iter("sum-of-products")}, seconds


def compare(path, totals):
    try:
        with br.limits(seconds=SECONDS / 3):
            (tree, values), seconds = timed(ours, path)
    except br.TooLargeError:
        found, seconds = timed((~br.read_tree(path).event()).bounds, 0.01, SECONDS)
        return f"{found} in {seconds:.3g} s"
    except br.InputError as error:
        return f"invalid: {error}"
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    has_sequences = b"<define-event-tree" in text
    theirs, slow = scram(with_house_events(text) if has_sequences else text, 2 * SECONDS)
    own = Counter({"models": 1, "seconds": seconds})
    if theirs:
        for name, value in values.items():  # SCRAM prints six digits, and is off by up to 1e-16 on tiny values.
            if not math.isclose(theirs[name], value, rel_tol=1e-5, abs_tol=2e-16):
                raise SystemExit(f"{path.name}, {name}: SCRAM gives {theirs[name]}, but bddrel {value}")
        own.update({"solved by SCRAM": 1, "our seconds on those": seconds, "SCRAM's": slow})
    if has_sequences:
        own["solved by SCRAM as it is"] = int(bool(scram(text, SECONDS_AS_IT_IS)[0]))
    else:
        own["seconds more to count cuts"] = timed(lambda: tree.cuts().count())[1]
    totals.update(own)
    return summary(own)


def summary(figures):
    return ", ".join(f"{name} {value:.3g}" for name, value in figures.items())


if __name__ == "__main__":
    os.environ["BDDREL_JIT"] = "always"
    for folder in sys.argv[1:]:
        paths, totals = sorted(Path(folder).glob("*.xml*")), Counter()
        for path in paths[:4]:
            ours(path)  # Times are warm.
        for path in paths:
            print(f"{path.name}: {compare(path, totals)}", flush=True)
        print(f"{folder} in all: {summary(totals)}")
