"""Newton's method for X' = 0 from many starts at once, free of the model's units.

Steps are measured against the variables themselves, and residuals against the terms that must
cancel. States have shape (variables, starts).
"""

from dataclasses import dataclass

import numpy as np

from gmperiodic.arrays import Bools, Floats
from gmperiodic.models.model import Model
from gmperiodic.specific.stopping import STEADY_SEARCH

# The relative residual of an accepted state: a few hundred roundings.
TOLERANCE = STEADY_SEARCH.tolerance
# The longest step in ln |X|.
_REACH = 4.0


@dataclass(frozen=True)
class Balance:
    """The equations at some states, each divided by the size of what cancels in it.

    That size is Σ_p |N_ip F_p| + Σ_j |X_j ∂f_i/∂X_j|. The second sum is there for a process
    such as X (1 − X/K), which balances within itself.
    """

    residual: Floats  # (n, starts)
    slopes: Floats  # (starts, n, n), with respect to relative changes
    units: Floats  # (n, starts): |X|, or 1 where X is zero

    @classmethod
    def at(cls, model: Model, states: Floats, absent: Bools) -> "Balance":
        """Variables that are `absent` (n, starts) are held at zero, by a row of the identity."""
        rates = model.rates(states)
        units = np.where(states == 0, 1.0, np.abs(states))
        slopes = np.where(absent, 0.0, model.jacobian(states) * units)
        size = np.abs(model.stoichiometry) @ np.abs(rates)
        size += np.where(states == 0, 0.0, np.abs(slopes)).sum(axis=1)
        size[size == 0] = 1.0
        identity = np.eye(len(states))[:, :, None]
        slopes = np.where(absent[:, None], identity, slopes / size[:, None])
        return cls(model.stoichiometry @ rates / size, np.moveaxis(slopes, 2, 0), units)

    @property
    def error(self) -> Floats:
        """The largest relative residual of each state; NaN where the model is undefined."""
        return np.asarray(np.abs(self.residual).max(axis=0))


def newton(model: Model, starts: Floats, positive: Bools) -> Floats:
    """The steady states that `starts` lead to, in no order and with repeats.

    A `positive` variable (n,) stays positive, or stays zero if it starts there.
    """
    with np.errstate(all="ignore"):
        per_capita = positive & _cannot_appear(model, starts[:, 0])
        states, found = starts, []
        reach, last = np.full(starts.shape, _REACH), np.zeros(starts.shape)
        for _ in range(STEADY_SEARCH.iterations):
            absent = positive[:, None] & (states == 0)
            balance = Balance.at(model, states, absent)
            step = np.where(absent, 0.0, _newton_step(balance, per_capita))
            done = balance.error <= TOLERANCE
            found.append(states[:, done])
            # Halving the reach at each reversal bisects where Newton would overshoot for ever.
            reach = np.where(step * last < 0, reach / 2, np.minimum(1.5 * reach, _REACH))
            moved = _advance(states, step, reach, positive)
            going = ~done & np.isfinite(moved).all(axis=0) & step.any(axis=0)
            states, reach, last = moved[:, going], reach[:, going], step[:, going]
            if not going.any():
                break
        else:
            found.append(_at_zero(model, states, last, positive))
    return np.concatenate(found, axis=1)


def _cannot_appear(model: Model, state: Floats) -> Bools:
    """Which variables stay zero once they are zero, whatever the others do."""
    generic = np.where(state == 0, 1.0, state)[:, None] * (1 - np.eye(len(state)))
    return np.asarray(~(np.abs(np.diagonal(model.rhs(generic))) > 0))


def _newton_step(balance: Balance, per_capita: Bools) -> Floats:
    """The relative step. Dividing an equation by its variable removes the root at zero."""
    residual = balance.residual.T
    slopes = balance.slopes - np.diag(per_capita) * residual[:, :, None]
    determinant = np.linalg.det(slopes)
    regular, singular = np.abs(determinant) > 0, determinant == 0
    singular &= np.isfinite(slopes).all(axis=(1, 2))
    step = np.full((*residual.shape, 1), np.nan)
    step[regular] = np.linalg.solve(slopes[regular], residual[regular, :, None])
    if singular.any():
        step[singular] = np.linalg.pinv(slopes[singular]) @ residual[singular, :, None]
    return -step[:, :, 0].T


def _advance(states: Floats, step: Floats, reach: Floats, positive: Bools) -> Floats:
    """The states after a relative step that is limited to a factor of exp(reach)."""
    most = np.expm1(reach)
    least = np.where(positive[:, None], np.expm1(-reach), -most)
    return np.where(states == 0, step, states + np.abs(states) * np.clip(step, least, most))


def _at_zero(model: Model, states: Floats, step: Floats, positive: Bools) -> Floats:
    """A signed variable that still changes by its own size is heading for zero: try it there."""
    states = np.where(~positive[:, None] & (np.abs(step) > 1e-3), 0.0, states)
    balance = Balance.at(model, states, positive[:, None] & (states == 0))
    return np.asarray(states[:, balance.error <= TOLERANCE])
