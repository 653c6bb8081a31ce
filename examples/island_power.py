"""Does an island need more generation, or a better network?"""

from pathlib import Path

import bddrel as br

here = Path(__file__).parent
units, day = here / "island_units.csv", here / "island_day.csv"
study = br.adequacy(br.read(here / "island.csv"), units, profile=day)
alone = br.adequacy(None, units, 90, day)

print(
    f"Load is lost for {365 * study.lole().upper:.0f} h a year at most, and {365 * alone.lole().upper:.1f} h by generation."
)
print("Look first at the", study.event().importance_bounds().index[0])
br.plot.adequacy(study)
