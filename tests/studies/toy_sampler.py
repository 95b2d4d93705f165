"""A sampler with known statistics. It is a module so that worker processes can import it."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gmperiodic.errors import SolveError
from gmperiodic.sampling.protocol import Batch, Description
from gmperiodic.sampling.random_streams import uniforms


@dataclass(frozen=True)
class Toy:
    """growth = x − y + shift with x and y uniform, so r(x, growth) = 1/√2. It drops a fifth."""

    shift: float = 0.0
    chunk_size: int = 100
    releases_gil: bool = True
    # These change how a run goes, but not its rows.
    pause: float = 0.0
    fail_from: int | None = None
    failure: BaseException = SolveError("The toy broke.")  # noqa: RUF009
    log: Path | None = None
    die_once_at: int | None = None
    # This process leaves all mishaps to another, and waits until that has begun a part.
    parent: int | None = None

    method = "toy"

    def settings(self):
        return {"model": {"shift": self.shift}}

    @classmethod
    def from_settings(cls, settings):
        return cls(**settings["model"])

    def describe(self):
        return Description("growth", ("x", "y", "fixed"), ("Only a toy.",), {"x": (0.0, 1.0)})

    def run(self, seed, first, count):
        if count:
            self._misbehave(first)
        x, y, luck = uniforms(seed, first, count, 3).T
        growth = x - y + self.shift
        columns = {
            "index": np.arange(first, first + count),
            "verdict": np.where(abs(growth) < 0.01, 0, -np.sign(growth)).astype(np.int8),
            "growth": growth,
            "x": x,
            "y": y,
            "fixed": np.full(count, 0.1),
        }
        kept = luck > 0.2
        return Batch({k: v[kept] for k, v in columns.items()}, {"were unlucky": np.sum(~kept)})

    def passes(self, columns):
        return {"have a small x": np.sum(columns["x"] < 0.5), "have a negative x": 0}

    def rebuild(self, row):
        return row

    def _misbehave(self, first):
        if self.log:
            with self.log.open("a") as log:
                print(first, os.getpid(), file=log)
        if self.parent == os.getpid():
            while len(set(self.log.read_text().split()[1::2])) < 2:
                time.sleep(0.01)
            return
        if first == self.die_once_at and self.log.read_text().split()[::2].count(str(first)) == 1:
            os.kill(os.getpid(), 9)
        if self.fail_from is not None and first >= self.fail_from:
            raise self.failure
        time.sleep(self.pause)
