"""The kernels' cache and the notice of a compilation, on a toy package so that no real kernel is compiled."""

import importlib
import logging
import sys

import pytest

from kalmotion.cli.display import showing_compilation
from kalmotion.service.logs import TerminalFormatter

IMPORT = "from kalmotion.numerics.kalman.lanes import compiled, inlined\n"
TOY = {
    "__init__": "",
    "constants": "SCALE = 2\n",
    "helper": IMPORT + "from toy.constants import SCALE\n@inlined\ndef scaled(x):\n    return SCALE * x\n",
    "kernel": IMPORT + "from toy import helper\n@compiled\ndef run(x):\n    return helper.scaled(x) + 1\n",
    "unrelated": "SIZE = 2\n",
}


def forget_the_toy():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, source in TOY.items():
        (tmp_path / "toy" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python's own cache misses an edit within the second
    yield tmp_path / "toy"
    forget_the_toy()


def fresh_run():
    """The kernel's answer for 10 as a new process would get it, and whether that came from the cache."""
    forget_the_toy()
    importlib.import_module("toy.unrelated")
    kernel = importlib.import_module("toy.kernel").run
    return kernel(10), bool(kernel.stats.cache_hits)


def test_an_edit_to_what_a_kernel_imports_recompiles_it_and_no_other_edit_does(toy):
    assert fresh_run() == (21, False)
    assert fresh_run() == (21, True)
    for name, old, new, expected in [
        ("unrelated", "2", "3", (21, True)),
        ("helper", "* x", "+ x", (13, False)),
        ("constants", "2", "5", (16, False)),
        ("kernel", "+ 1", "+ 2", (17, False)),
    ]:
        (toy / f"{name}.py").write_text(TOY[name].replace(old, new))
        assert fresh_run() == expected, name


def test_a_command_names_each_kernel_that_it_compiles_and_is_silent_afterwards(toy, capsys):
    with showing_compilation():
        fresh_run()
    first = capsys.readouterr()
    with showing_compilation():
        fresh_run()
    assert first.err.startswith("Compiling")
    assert first.err.splitlines()[1:] == ["  kernel 1: toy.kernel.run"]
    assert first.out == capsys.readouterr().err == ""


def test_a_terminal_shows_a_notice_as_words_and_keeps_other_entries_as_json():
    def shown(message, **fields):
        record = logging.makeLogRecord({"msg": message, "levelno": logging.INFO, "levelname": "INFO"} | fields)
        return TerminalFormatter().format(record)

    assert shown("compiling kernel 3") == "compiling kernel 3"
    assert '"status": 200' in shown("request", status=200)
    assert "\x1b" not in shown("a \x1b[2J control code")
