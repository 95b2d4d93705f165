"""What running totals gain along a cycle.

Their rates may have switches of their own, which the cycle's mesh knows nothing of. So the pieces
are halved until Lobatto's rule settles, as in Gander and Gautschi (2000), BIT 40, 84-101.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Legendre

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.system.running_totals import accrual, accrues_alike, with_running_totals
from gmperiodic.models.model import formulas_of
from gmperiodic.models.switches import switches_of

_P = Legendre.basis(8)
_NODES = np.concatenate([[-1.0], _P.deriv().roots(), [1.0]])
_NODES, _WEIGHTS = (1 + _NODES) / 2, 1 / (72 * _P(_NODES) ** 2)
# As shares of the period: how far from a piece's ends the rates are taken, and the shortest piece.
_CLEAR, _SHORTEST = 5e-14, 1e-12
_TOLERANCE, _MOST_PIECES = 1e-13, 20_000


@dataclass(frozen=True, eq=False)
class Accrued:
    """The running totals of a `cycle`, counted from 0 at time 0."""

    cycle: SolvedCycle

    @cached_property
    def gains(self) -> Floats:
        """In one lap. It is NaN for a total that has a rhythm of its own."""
        alike = accrues_alike(
            self.cycle.model, self.cycle.period * bool(self.cycle.orbit.forcing_periods)
        )
        return np.where(alike, self._table[1][:, -1], np.nan)

    def at(self, times: Floats) -> Floats:
        """Of shape (totals, *times.shape)."""
        (edges, sums), (laps, within) = self._table, np.divmod(times.ravel(), self.cycle.period)
        piece = edges.searchsorted(within, "right") - 1
        found = sums[:, piece] + self._across(edges[piece], within)
        found += np.where(laps == 0, 0.0, np.multiply.outer(self.gains, laps))
        return np.asarray(found.reshape(len(found), *times.shape))

    def _across(self, low: Floats, high: Floats) -> Floats:
        clear = np.minimum(_CLEAR * self.cycle.period, (high - low) / 2)
        times = np.clip(low + np.multiply.outer(_NODES, high - low), low + clear, high - clear).T
        rates = accrual(self.cycle.model, self.cycle.states(times), times)
        return np.asarray(rates @ _WEIGHTS * (high - low))

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The ends of the pieces, and the totals at each."""
        period, whole = self.cycle.period, with_running_totals(self.cycle.model)
        edges = period * self.cycle.orbit.mesh
        if whole.is_forced:
            switches = switches_of(formulas_of(whole), whole.parameters, 0.0, period)
            edges = np.union1d(edges, switches.times)
        low, high, starts, parts = edges[:-1], edges[1:], [], []
        rough = self._across(low, high)
        allowed = _TOLERANCE * np.abs(rough).sum(axis=1, keepdims=True)
        while len(low):
            middle = (low + high) / 2
            left, right = self._across(low, middle), self._across(middle, high)
            cut = (np.abs(left + right - rough) > allowed).any(axis=0)
            cut &= (high - low > _SHORTEST * period) & (len(low) < _MOST_PIECES)
            starts.append(low[~cut])
            parts.append((left + right)[:, ~cut])
            low, high = np.append(low[cut], middle[cut]), np.append(middle[cut], high[cut])
            rough = np.hstack([left[:, cut], right[:, cut]])
        order = (edges := np.concatenate(starts)).argsort()
        sums = np.pad(np.hstack(parts)[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
        return np.append(edges[order], period), sums
