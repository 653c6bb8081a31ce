"""Who loses water in an invented town, and which pipe to renew. Pressure is not modelled, and it has no valves."""

from pathlib import Path

import bddrel as br

# Each pipe bursts once in five years, and takes 18 hours to mend.
town = br.read(Path(__file__).with_name("town.inp"), defaults={"mttf": 5 * 8760, "mttr": 18})
water = br.supply(town)

print(water.table()["downtime_per_year"].nlargest(3).round(1).to_string())
indices = water.indices()
print(f"SAIFI {indices.saifi:.3f} a year, SAIDI {indices.saidi:.2f} h")
print(f"Renew {water.importance().index[0]} first")
print(f"At least 30 L/s is cut off for {water.outages().at_least(30):.1e} of the time")
br.plot.supply(water).figure.savefig("town.png")
