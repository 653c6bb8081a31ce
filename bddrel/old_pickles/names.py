"""Where the names of earlier releases live now. Modules are written without "bddrel."."""

GONE_PACKAGES = "events.metrics", "io.trees"

# Modules that changed folders and kept their names: the old folder, the new one, and the modules.
_MOVES = (
    ("analysis", "analysis.bounds", "border boxes gate_bounds likely_states partial"),
    ("analysis", "analysis.cuts", "cut_unions family likeliest minimal nested_sets triples"),
    ("analysis", "analysis.evaluation", "arithmetic evaluator passes polynomials residues symbols weighing"),
    ("events", "events.makers", "own_logic performances"),
    ("events", "subjects.structures", "black_box combining gates judged logic"),
    ("events.metrics", "subjects.metrics", "distance max_flow metric"),
    ("model", "model.distributions", "fitted lifetimes scipy_adapter tails"),
    ("model", "model.laws", "chains time_expression"),
    ("model", "support", "errors limits"),
    ("solvers.connectivity", "solvers.supply", "outages"),
    ("solvers.flow", "solvers.traffic", "exact_routing routing_program traffic"),
    ("studies", "events", "distribution"),
    ("studies", "studies.delivery", "routes"),
    ("studies", "studies.fault_trees", "fault_tree gate_logic plant"),
    ("studies", "studies.flow", "subset_cut_technique upgrades"),
    ("studies.supply", "solvers.supply", "segments service"),
    ("studies.supply", "subjects.supply", "figures lost switching"),
)

# For each old module, the modules that now hold its names.
HOMES = {f"{old}.{name}": [f"{new}.{name}"] for old, new, names in _MOVES for name in names.split()}
HOMES |= {
    f"studies.{study}.queries": [f"studies.{study}.{study}"]
    for study in ("adequacy", "design", "improvement", "repeated", "supply")
}
HOMES |= {
    "analysis.life.laws": ["model.distributions.batch"],
    "diagram.tree": ["diagram.tree"],
    "events.approximate": ["subjects.narrowing", "questions.simulation"],
    "events.connectivity": ["subjects.structures.connectivity", "events.makers.connected"],
    "events.families": ["subjects.structures.set_family", "events.makers.families"],
    "events.formula": ["subjects.structures.structure"],
    "events.given": ["subjects.structures.structure_view"],
    "events.maxflow": ["subjects.structures.flow", "events.makers.flows"],
    "events.metrics.arithmetic": ["subjects.metrics.operations"],
    "events.metrics.delivery": ["subjects.metrics.over_paths"],
    "events.metrics.simple": ["subjects.metrics.simple", "subjects.metrics.metric_view"],
    "events.mission": ["subjects.structures.structure_view"],
    "events.splitting": ["solvers.delivery.allocation"],
    "events.system_life": ["analysis.life.system_life"],
    "events.traffic": ["subjects.structures.traffic_matrix", "events.makers.flows"],
    "events.transmission": ["subjects.structures.delivery", "events.makers.deliveries"],
    "io.power": ["studies.adequacy.fleet"],
    "io.trees.plants": ["studies.fault_trees.plant_models"],
    "io.trees.reading": ["studies.fault_trees.formats.model_files"],
    "io.utilities": ["studies.supply.sources"],
    "model.course": ["model.laws.time_expression"],
    "model.expression_laws": ["model.distributions.from_expressions"],
    "model.transitions": ["old_pickles.stand_ins", "model.laws.transitions"],
    "model.own_law": ["model.distributions.life_distribution"],
}

RENAMED = {
    "analysis.life.laws.Laws": "LifetimeBatch",
    "analysis.life.laws._Tail": "Tail",
    "diagram.tree.Merges": "BranchDecomposition",
    "events.formula.Compiled": "Stored",
    "events.formula.Grown": "Stored",
    "events.given.Given": "StructureView",
    "events.logic.Given": "StructureView",
    "events.metrics.simple.View": "MetricView",
    "events.mission.At": "StructureView",
    "events.transmission._AnyDelivery": "AnyDelivery",
    "model.course.Course": "TimeExpression",
    "model.time_expression.Course": "TimeExpression",
}
