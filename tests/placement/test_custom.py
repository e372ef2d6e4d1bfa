import pandas as pd
import pyomo.environ as pyo

import sim4dhs
from tests.support.networks import make_case, pipe, sink


def test_the_model_and_its_plan_are_public_types_and_keep_the_users_constraint():
    pipes, sinks = [pipe("P", "A"), pipe("A", "B", 900, dn=65)], [sink("A", 50), sink("B", 900)]
    candidates = pd.DataFrame({"node": ["A", "B"]})
    case = make_case(pipes, sinks, placement={"capacity_kw": 500}, candidates=candidates)
    placement = sim4dhs.build_model(case)
    plan = placement.solve()
    assert isinstance(placement, sim4dhs.PlacementModel)
    assert isinstance(plan, sim4dhs.ModelPlan)
    # Only a source behind the thin pipe relieves it.
    assert plan.sites["node"].tolist() == ["B"]
    assert plan.simulation.summary["undersupplied_sinks"] == 0
    placement.model.not_at_b = pyo.Constraint(expr=placement.model.built["B"] == 0)
    assert placement.solve().simulation.summary["undersupplied_sinks"] == 1
