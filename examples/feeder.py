"""What remote control of its switches would do for an invented pair of feeders with a tie."""

from pathlib import Path

import sympy

import bddrel as br

net = br.read(Path(__file__).with_name("feeder.csv"))

for crew, hours in (("By hand", 1.5), ("By remote control", 0.1)):
    indices = br.supply(net, switching_time=hours).indices()
    print(f"{crew}: SAIFI {indices.saifi:.3f} a year, SAIDI {indices.saidi:.2f} h")

s = sympy.Symbol("s", positive=True)
saidi = br.supply(net, switching_time=s).indices().saidi
print(f"Each minute of switching adds {float(saidi.diff(s).subs(s, 1)):.3f} minutes to SAIDI")

power = br.supply(net, switching_time=1.5)
print(f"Most unserved energy comes from {power.importance().index[0]}")
br.plot.supply(power).figure.savefig("feeder.png")
