"""Draws the README's picture. Give it the path of the image to write."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import bddrel as br

here = Path(__file__).parent
net = br.read(here / "backbone.csv", nodes=here / "backbone_nodes.csv")
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), width_ratios=[3, 2], layout="constrained")
br.plot.importance(br.connected(net), ax=left)
br.plot.frontier(br.design_frontier(net), ax=right)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "backbone.png", dpi=90)
