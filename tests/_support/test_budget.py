"""Limits and Ctrl-C reach into a running kernel."""

import signal
import threading

import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic._support import budget
from gmperiodic.dynamics.integrate.stepper import Samples, Stepper
from gmperiodic.dynamics.system.system import System


@pytest.fixture
def endless():
    system = System.of(gm.Model({"x": "y", "y": "(1 - x^2)*y - x"}))
    stepper = Stepper(system, np.array([2.0, 0.0]), 1e-8)

    def until(time=1e25):
        stepper.run.end, stepper.run.quota = time, 2**62
        stepper.advance(Samples(np.array([time]), np.empty((1, 2)), 0, True))

    until(1.0)
    return until


def test_work_ends_a_routine_and_only_its_own_block(endless):
    with budget.limited(work=1e12) as outer:
        with budget.limited(work=1000) as inner:
            endless()
        assert (inner.out_of_work, inner.out_of_time) == (True, False)
    assert not outer.reached


def test_an_outer_deadline_ends_the_blocks_within(endless):
    with budget.limited(deadline=budget.clock() + 0.01) as outer:
        with budget.limited(work=1e15):
            endless()
        pytest.fail("The outer block went on.")
    assert outer.out_of_time


def test_ctrl_c_ends_a_routine(endless):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])

    def interrupted():
        timer.start()
        endless()

    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted()
    finally:
        signal.signal(signal.SIGINT, previous)
