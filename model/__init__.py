"""Physics and money, shared by the planner, the controller and the simulation."""
