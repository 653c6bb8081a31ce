"""Does an island need more generation, or a better network?"""

from pathlib import Path

import bddrel as br

here = Path(__file__).parent
units, day = here / "island_units.csv", here / "island_day.csv"
study = br.adequacy(br.read(here / "island.csv"), units, profile=day)
alone = br.adequacy(None, units, 90, day)

hours, by_generation = (365 * own.lole().upper for own in (study, alone))
print(f"Load is lost for {hours:.0f} h a year at most, and {by_generation:.1f} h by generation.")
print("Look first at the", study.event().importance_bounds().index[0])
br.plot.adequacy(study)
