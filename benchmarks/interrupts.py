"""Ctrl-C at random moments of whole commands. About two minutes.

    python benchmarks/interrupts.py [TRIES]

A try is good if the command and its workers end within a second, with status 130 and no traceback.
The moments run from when a bare Python would have started up, before which none of our code runs,
through the imports and into the work. A command that had already finished is tried again.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time

COMMANDS = [
    "cycles tanh-response",
    "simulate rosenzweig-macarthur --until 1e9",
    "branch hastings-powell --vary b1 2 6 --plot branch.png",
    "validate rosenzweig-macarthur",
    "sample predator-prey -n 1e6 --workers 2 --out study",
    "sample intraguild-predation -n 1e6 --workers 1",
    "sample --method paper -n 1e7 --workers 2 --json",
    "sample --method exact -n 1e8 --workers 2 --out study",
    "steady gross-webs -n 1e9 --workers 2",
]
LATEST = 3.0  # Seconds.


def start_up():
    """The longest that a bare Python takes, of several."""
    seconds = []
    for _ in range(10):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import runpy"], check=True)
        seconds.append(time.perf_counter() - began)
    return max(seconds)


def interrupted(command, moment):
    """The seconds until its output closed, which workers hold open too; its status; its errors."""
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [sys.executable, "-m", "gmperiodic", *command.split()],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
    ):
        time.sleep(moment)
        if process.poll() is not None:
            return 0.0, process.returncode, process.stderr.read()
        began = time.perf_counter()
        os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
        try:
            errors = process.communicate(timeout=5)[1]
        except subprocess.TimeoutExpired:
            process.kill()
            errors = "It had to be killed."
        return time.perf_counter() - began, process.wait(), errors


if __name__ == "__main__":
    tries, earliest = int(sys.argv[1]) if len(sys.argv) > 1 else 100, start_up()
    moments, delays, good, finished = random.Random(0), [], 0, 0
    while len(delays) < tries:
        command = COMMANDS[len(delays) % len(COMMANDS)]
        moment = earliest + LATEST * moments.random() ** 2  # More of them during the imports.
        seconds, status, errors = interrupted(command, moment)
        if status == 0 and seconds < 1 and "Traceback" not in errors:
            finished += 1
            continue
        delays.append(seconds)
        if seconds < 1 and status == 130 and "Traceback" not in errors:
            good += 1
        else:
            print(f"{command}, at {moment:.3f} s: status {status} after {seconds:.2f} s\n{errors}")
    print(
        f"{good} of {tries} tries were good, from {earliest:.3f} s on. The median took "
        f"{sorted(delays)[tries // 2]:.2f} s and the slowest {max(delays):.2f} s. "
        f"In {finished} more the command had finished."
    )
