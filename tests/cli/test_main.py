import shlex
import subprocess
import sys

import pytest

import gmperiodic as gm
from gmperiodic import __version__
from gmperiodic.cli.main import COMMANDS, _parser

# Ctrl-C arrives while the core runs a simulation that would never end.
INTERRUPTED_IN_THE_CORE = """
import signal, sys, threading
import gmperiodic as gm
from gmperiodic.cli.commands import catalog
from gmperiodic.cli.main import main

def run(arguments):
    gm.simulate("rosenzweig-macarthur", 1)
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    gm.simulate("rosenzweig-macarthur", [0, 1e13])

catalog.run, sys.argv = run, ["gmperiodic", "catalog"]
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main())
"""


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_that_parse(command, cli, capsys):
    with pytest.raises(SystemExit) as stop:
        cli(command, "--help")
    examples = capsys.readouterr().out.partition("example:")[2].replace("\\\n", " ")
    lines = [shlex.split(line, comments=True) for line in examples.strip().splitlines()]
    assert stop.value.code == 0
    assert command in [_parser().parse_args(words[1:]).command for words in lines]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sampel", "did you mean 'sample'"),
        ("sample --seeed 1", "did you mean '--seed'"),
        ("validate a b", "Unexpected argument 'b'"),
        ("validate rosenzweig-mcarthur", "did you mean 'rosenzweig-macarthur'"),
        ("validate --set K", "write NAME=VALUE"),
        ("validate --set K=4 K=5", "two values"),
        ("validate --set k=4", "did you mean 'K'"),
        ("validate --set K=nan", "K"),
        ("validate --set K=-1", "K"),
        ("validate --period -1e-3", "above zero"),
        ("validate --start X=one Y=1", "X"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, words, message):
    run = cli(*words.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
    assert message in cli(*words.split(), "--json").data["error"]


def test_the_package_runs_as_a_module():
    command = [sys.executable, "-m", "gmperiodic", "--version"]
    assert subprocess.check_output(command, text=True) == f"gmperiodic {__version__}\n"


def test_ctrl_c_in_the_core_gets_one_line_and_status_130():
    command = [sys.executable, "-c", INTERRUPTED_IN_THE_CORE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (130, False)
    assert done.stderr.splitlines()[-1].startswith("gmperiodic: Interrupted")


@pytest.mark.filterwarnings("default")
def test_a_sensitivity_that_fails_is_a_warning_beside_the_cycle(cli, monkeypatch):
    def fail(_):
        raise gm.SolveError("No slope was found.")

    monkeypatch.setattr(gm.Cycle, "parameter_sensitivity", fail)
    run = cli("cycles", "rosenzweig-macarthur", "--sensitivity", "--json")
    assert (run.status, len(run.data["cycles"])) == (0, 1)
    assert run.data["warnings"] == ["No slope was found."]
