"""A fault tree and an event tree from an Open-PSA file, over a mission of 30 days."""

from pathlib import Path

import bddrel as br

HOURS = 720
model = br.read_tree(Path(__file__).with_name("cooling.xml"))

print(f"Cooling is lost with probability {model.probability('no-cooling', HOURS):.3e}")
for cut, chance in model.likeliest_cuts("no-cooling", t=HOURS):
    print(f"  {chance:.1e}  {' and '.join(sorted(cut))}")
print(model.event("no-cooling").at(HOURS).importance(["fussell_vesely", "raw"]).round(3))
print(model.sequences(HOURS))
br.plot.fault_tree(model, "no-cooling").figure.savefig("cooling.png")
