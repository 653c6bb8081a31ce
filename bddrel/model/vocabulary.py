"""The other names that attributes go by, and the units of time."""

import re
from fractions import Fraction
from typing import Any

VAGUE = "probability"
# Those after a semicolon are other tools' own terms. They yield to the plain ones.
_SYNONYMS = {
    "source": "source from src u tail start origin node1 nodea fromnode sourcenode startnode enda aend sitea frombus; "
    "bus0 startnodename devicea sideadevice adevice fromnodeid sourceid fromid fbus hvbus fromjunction initnode",
    "target": "target to dst dest destination v head end sink node2 nodeb tonode targetnode endnode endb bend zend "
    "siteb tobus; bus1 endnodename deviceb sidebdevice bdevice tonodeid targetid toid tbus lvbus tojunction termnode",
    "name": "name id link edge linkname linkid edgename edgeid; uid",
    "p": "p reliability availability avail uptime pup pwork pworking psuccess successprobability workingprobability "
    "survivalprobability probabilityofworking probabilityofsuccess",
    "q": "q unreliability unavailability pfail pfailure pdown failprob failprobability failureprob failureprobability "
    "probabilityoffailure probfail outageprobability; forcedoutagerate",
    VAGUE: "probability prob",
    "capacity": "capacity cap bandwidth linkspeedraw; snom pnom contrating",
    "states": "states",
    "lead_time": "leadtime delay latency",
    "unit_cost": "unitcost costperunit",
    "cost": "cost price buildcost capex",
    "length": "length distance dist km",
    "circuits": "; circuits parallel numparallel nparallel numcircuits ncircuits numberofcircuits parallelcircuits",
    "length_unit": "; lengthunit",
    "mttf": "mttf mtbf; meantimetofailure meantimebetweenfailures",
    "mttr": "mttr; repairtime timetorepair meantimetorepair meanrepairtime outageduration repairduration "
    "restorationtime",
    "failure_rate": "failurerate lambda; λ outagerate faultrate breakrate failurefrequency outagefrequency permoutrate",
    "lifetime": "lifetime",
    "test_interval": "testinterval prooftestinterval",
    "first_test": "firsttest",
    "transitions": "; transitions transitionrates",
    "risk_groups": "riskgroups riskgroup srlg srlgs sharedrisk sharedrisks",
    "directed": "directed; isdirected",
    "in_service": "; inservice enabled active isactive isenabled inuse operational status state brstatus initialstatus",
    "out_of_service": "; outofservice outserv disabled inactive decommissioned",
    "never_fails": "neverfails",
    "one_way_from": "onewayfrom",
    "breaker_at": "breakerat breakersat fuseat recloserat",
    "switch_at": "switchat switchesat valveat valvesat disconnectorat",
    "normally_open": "normallyopen",
    "source_kind": "; sourcekind",
    "record": "record",
    "label": "label",
    "load": "; load basedemand",
    "customers": "; customers",
    "is_source": "; issource",
    "x": "x lon long lng longitude",
    "y": "y lat latitude",
    "pos": "pos",
}
MEANINGS = tuple(meaning for meaning in _SYNONYMS if meaning != VAGUE)
MEANING = {word: meaning for meaning, words in _SYNONYMS.items() for word in words.replace(";", "").split()}
YIELDING = {word for words in _SYNONYMS.values() for word in words.partition(";")[2].split()}
SUPPLY_KEYS = ("load", "customers", "is_source", "source_kind")
SOURCE_KINDS = ("reservoir", "tank", "inflow")
HOURS: dict[str, Any] = {
    "s": Fraction(1, 3600),
    "min": Fraction(1, 60),
    "h": 1,
    "d": 24,
    "wk": 168,
    "mo": 730,
    "yr": 8760,
}


def squeezed(text: str) -> str:
    return re.sub(r"[\W_]+", "", text)


def meaning_of(word: str) -> str | None:
    return MEANING.get(word) or MEANING.get(re.sub("^(link|edge|node)", "", word))
