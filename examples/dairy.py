"""What limits the output of a dairy that dries milk: two boilers and two dryers, between one intake and one packer."""

import bddrel as br

# Capacities are tonnes of powder a day, and times are hours.
UNITS = {
    "intake": {"capacity": 130, "mttf": 4000, "mttr": 8},
    "boiler 1": {"capacity": 80, "mttf": 1500, "mttr": 30},
    "boiler 2": {"capacity": 80, "mttf": 1500, "mttr": 30},
    "large dryer": {"states": {0: 0.03, 50: 0.07, 75: 0.9}},  # It runs slowly while it is fouled.
    "small dryer": {"capacity": 45, "mttf": 600, "mttr": 24},
    "packer": {"capacity": 110, "mttf": 300, "mttr": 3},
}

size = {name: br.capacity_of(UNITS, name) for name in UNITS}
steam, drying = size["boiler 1"] + size["boiler 2"], size["large dryer"] + size["small dryer"]
output = br.minimum(size["intake"], steam, drying, size["packer"])

print(f"The mean output is {output.mean():.1f} t a day.")
print(f"It is at least 75 t with chance {(output >= 75).probability():.4f}.")
print(output.importance().round(2))
br.plot.bottlenecks(output).figure.savefig("dairy.png", dpi=110)
