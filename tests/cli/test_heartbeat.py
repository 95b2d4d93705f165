import threading

from gmperiodic._support.notices import report_activity
from gmperiodic.cli import heartbeat


def test_a_long_command_says_what_it_is_doing(monkeypatch):
    heard, lines = threading.Event(), []
    monkeypatch.setattr(heartbeat, "FIRST_PAUSE", 1e-3)
    monkeypatch.setattr(
        heartbeat, "notify", lambda line: (lines.append(line), "hare" in line and heard.set())
    )
    with heartbeat.heartbeat():
        report_activity("counting hares")
        assert heard.wait(60)
    assert lines[-1].startswith("counting hares (")
