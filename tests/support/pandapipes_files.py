"""To pandapipes and back through its JSON."""

import pandapipes as pp

import sim4dhs
from sim4dhs.io.formats.pandapipes.export import to_json

OPTIONS = {"mode": "bidirectional", "friction_model": "colebrook", "iter": 100, "use_numba": False}


def imported(tmp_path, text, **options):
    (tmp_path / "net.json").write_text(text)
    return sim4dhs.import_network(tmp_path / "net.json", **options)


def consumer_dp_bar(net):
    return (net.res_heat_consumer["p_from_bar"] - net.res_heat_consumer["p_to_bar"]).to_numpy()


def run_exported(case):
    net = pp.from_json_string(to_json(case), convert=True)
    pp.pipeflow(net, use_numba=False)
    return net
