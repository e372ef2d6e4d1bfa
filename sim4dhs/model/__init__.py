"""The Pyomo model and the gateway to its solvers."""
