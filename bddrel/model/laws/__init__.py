"""How a component's chances depend on time and on its parameters."""
