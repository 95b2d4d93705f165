import shlex
import subprocess
import sys

import pytest

from gmperiodic import __version__
from gmperiodic.cli.main import COMMANDS, _parser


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
