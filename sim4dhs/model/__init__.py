"""The Pyomo model, named linear programmes, and the gateway to solvers."""
