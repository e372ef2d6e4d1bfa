import pytest

import sim4dhs
from sim4dhs.cli import main
from sim4dhs.cli.session import Session
from sim4dhs.io.store.output_folder import OutputFolder
from tests.support.networks import bottleneck_network


@pytest.mark.parametrize(
    ("command", "step"),
    [
        ("study case --sources 0..3 --load-factor 1.0,1.1 --workers 1", "Running"),
        ("place case --sources 0..3", "Searching sites for 1"),
        ("boost case", ""),
    ],
)
def test_ctrl_c_with_nothing_finished_leaves_earlier_results(
    command, step, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    sim4dhs.save(bottleneck_network(3, 5), "case")
    with OutputFolder("r") as out:
        out.write_text("earlier.csv", "1")
    before = {file: file.read_bytes() for file in (tmp_path / "r").iterdir()}
    show = Session.progress

    def press_ctrl_c(session, text):
        if text.startswith(step) and not text.startswith("Interrupted"):
            raise KeyboardInterrupt
        show(session, text)

    monkeypatch.setattr(Session, "progress", press_ctrl_c)
    with pytest.raises(SystemExit) as stop:
        main([*command.split(), "--out", "r"])
    assert stop.value.code == 130
    assert "nothing finished" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in (tmp_path / "r").iterdir()} == before
