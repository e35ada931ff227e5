import json
import shlex
import subprocess
import sys

import numpy as np
import pytest

import kalmotion
from kalmotion.cli.main import main
from kalmotion.kinds import KINDS
from simulate import epoch, inventory, misfit, recorded, response, saved, trace


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["kalmotion", *words])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return command


def test_the_example_runs_as_printed_and_recovers_its_truth(run, tmp_path):
    _, printed, _ = run("example", "samtac", "a case")
    code, table, _ = run(*shlex.split(printed.splitlines()[-1])[1:])
    channel = json.loads((tmp_path / "a case/result/result.json").read_text())["records"][0]["channels"][0]
    truth = np.loadtxt(tmp_path / "a case/true_displacement.csv", delimiter=",", skiprows=1)[:, 1]
    assert code == 0
    assert "XX.TABLE..HNE" in table
    assert misfit(channel["displacement"], truth) < 0.05


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["correct", "absent.sac"], "absent.sac"),
        (["correct", "."], "is a folder"),
        (["correct", "a.mseed"], "StationXML"),
        (["correct", "a.mseed", "--units", "g", "--damping", "x"], "damping"),
        (["correct", "a.mseed", "--units", "g", "-o", "a.mseed"], "Cannot write"),
        (["example", "none"], "samtac"),
    ],
)
def test_a_failure_exits_non_zero_with_its_reason(run, tmp_path, words, named):
    (tmp_path / "a.mseed").write_bytes(saved(trace(recorded())))
    code, _, reason = run(*words)
    assert code == 1
    assert named in reason


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.slow
def test_each_other_example_runs_as_printed(run, tmp_path, name):
    code, table, _ = run(*shlex.split(run("example", name)[1].splitlines()[-1])[1:])
    result = json.loads((tmp_path / f"{name}-example/result/result.json").read_text())
    assert (code, result["converged"]) == (0, True)
    assert result["misfit"] < 0.01
    assert "series.csv" in table


def test_a_wrong_setting_is_named(run, monkeypatch):
    monkeypatch.setenv("KALMOTION_WORKERS", "many")
    assert "KALMOTION_WORKERS" in run("serve")[2]


def test_markup_and_control_codes_in_an_id_stay_text(run, tmp_path):
    (tmp_path / "a.sac").write_bytes(saved(trace(recorded(), station="[/b]\x1b[2J"), "SAC"))
    assert "[/b] [2J" in run("correct", "a.sac", "--units", "g")[1]


def test_help_loads_no_numerical_library():
    probe = "import sys, kalmotion.cli.main; sys.exit(bool({'numpy', 'obspy', 'numba', 'fastapi'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", probe], check=False).returncode == 0


def test_obspy_objects_give_the_files_result_and_are_not_changed():
    counts = trace(np.round(4e5 * recorded()).astype(np.int32))
    before, attached = counts.copy(), counts.copy()
    attached.stats.response = response()
    results = [kalmotion.correct(*given) for given in ([counts, inventory(epoch())], [attached])]
    expected = kalmotion.correct(saved(before), inventory(epoch())).channels["XX.STA..HNE"].measures
    assert [result.channels["XX.STA..HNE"].measures for result in results] == [expected] * 2
    assert counts == before


def test_a_flag_that_many_channels_raise_is_explained_once_and_names_them_all(run, tmp_path):
    traces = [trace(np.clip(recorded(seed), -1, 1), station=f"S{seed}") for seed in range(5)]
    (tmp_path / "a.mseed").write_bytes(saved(traces))
    _, printed, _ = run("correct", "a.mseed", "--units", "m/s2")
    said = [line for line in printed.splitlines() if line.startswith("clipped")]
    assert len(said) == 2
    assert all(each.id in " ".join(said) for each in traces)
