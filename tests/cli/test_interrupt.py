import json
import subprocess
import sys

import pytest

COMMAND = """
import os, signal, sys, time
from gmperiodic.__main__ import run
from gmperiodic.cli.commands import catalog

def stubborn(arguments):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        {reaction}

catalog.run, sys.argv = stubborn, ["gmperiodic", "catalog", "--json"]
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(run())
"""


@pytest.mark.parametrize("reaction", ["raise", "raise ImportError", "time.sleep(60); os._exit(0)"])
def test_ctrl_c_ends_a_command_whatever_a_library_makes_of_it(reaction):
    command = [sys.executable, "-c", COMMAND.format(reaction=reaction)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (130, False)
    assert done.stderr.startswith("gmperiodic: Interrupted")
    assert json.loads(done.stdout.splitlines()[0])["error"].startswith("Interrupted")
