"""How a stable steady state fluctuates under weak noise, from its Jacobian A alone.

The covariance C solves A C + C Aᵀ + diag σ² = 0. See Gardiner (2009), Stochastic Methods, 4.5.6.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats, floats_or_nan
from gmperiodic._support.display import Block, Data, Table, Tabular
from gmperiodic._support.immutable import immutable
from gmperiodic.dynamics.equilibria.states import SteadyState, find_steady_state
from gmperiodic.dynamics.system.noise import strengths_of
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, InputError
from gmperiodic.models.readers.catalog import ModelLike, as_model
from gmperiodic.stability.verdict import Verdict

# One standard deviation away, the linear rates may be off by this share of their own size.
_BENT = 0.2
_FREQUENCIES = 400


@immutable("ask for the fluctuations under another noise")
@dataclass(frozen=True, eq=False)
class Fluctuations(Tabular):
    """The fluctuations of ln X for a population, and of x for a variable that can be negative.

    Attributes
    ----------
    steady_state : SteadyState
        What they go round.
    noise : mapping of str to float
        The strength σ of the noise on each variable that has any.
    variables : tuple of str
        Those that fluctuate, which leaves out absent species and running totals.
    logarithmic : tuple of bool
        For each, whether the figures are those of its logarithm.
    jacobian : numpy.ndarray
        In those coordinates, of shape (n, n).
    covariance : numpy.ndarray
        Likewise.
    """

    steady_state: SteadyState
    noise: Mapping[str, float]
    variables: tuple[str, ...]
    logarithmic: tuple[bool, ...]
    jacobian: Floats
    covariance: Floats

    @property
    def variances(self) -> dict[str, float]:
        """The diagonal of the `covariance`, by variable."""
        return dict(zip(self.variables, self.covariance.diagonal().tolist(), strict=True))

    def power_spectrum(self, frequencies: ArrayLike) -> Floats:
        """The variance for each unit of frequency, so that its integral from 0 on is the whole.

        Parameters
        ----------
        frequencies : array_like
            In oscillations for each unit of time, which is 1 over the period.

        Returns
        -------
        numpy.ndarray
            Of shape `(variables, *frequencies.shape)`.

        Raises
        ------
        InputError
            If a frequency is negative or no finite number.
        """
        wanted = floats_or_nan(frequencies)
        if not ((wanted >= 0) & (wanted < np.inf)).all():
            raise InputError("The frequencies are not all finite numbers from 0 on: give such.")
        n = len(self.variables)
        pushes = np.diag([self.noise.get(name, 0.0) for name in self.variables])
        pushes = pushes[:, pushes.any(axis=0)]
        parts = np.array_split(wanted.ravel(), 1 + wanted.size * n * n // 2**20)
        shifted = (2j * np.pi * part[:, None, None] * np.eye(n) - self.jacobian for part in parts)
        powers = [2 * (np.abs(np.linalg.solve(M, pushes)) ** 2).sum(axis=2) for M in shifted]
        return np.concatenate(powers).T.reshape(n, *wanted.shape)

    @cached_property
    def frequencies(self) -> Floats:
        """Rising frequencies that show the whole power spectrum, and each of its peaks."""
        rates = np.linalg.eigvals(self.jacobian) / (2 * np.pi)
        low, high = np.abs(rates).min() / 30, np.abs(rates).max() * 10
        pairs = rates[rates.imag > 0]
        near = (pairs.imag[:, None] + pairs.real[:, None] * np.linspace(-4, 4, 33)).ravel()
        return np.union1d(np.geomspace(low, high, _FREQUENCIES), near[near > low])

    @cached_property
    def peak_periods(self) -> dict[str, float | None]:
        """The period at which each variable has the most power, or None if slow changes have it."""
        from scipy.optimize import minimize_scalar

        grid = np.append(0.0, self.frequencies)

        def peak(row: int, place: int) -> float:
            bounds = grid[place - 1], grid[min(place + 1, len(grid) - 1)]
            best = minimize_scalar(
                lambda frequency: -np.log(self.power_spectrum(frequency)[row]),
                bounds=bounds,
                options={"xatol": 1e-9 * bounds[1]},
            )
            return float(1 / best.x)

        places = enumerate(self.power_spectrum(grid).argmax(axis=1).tolist())
        return {self.variables[row]: peak(row, place) if place else None for row, place in places}

    def to_dict(self) -> dict[str, Any]:
        """The result as plain Python values.

        Returns
        -------
        dict
            `model`, `state`, `noise`, `variances` and `peak_periods`; and `variables`, which gives
            the order of `logarithmic` and `covariance`.
        """
        return {
            "model": self.steady_state.model.name,
            "state": self.steady_state.point,
            "noise": dict(self.noise),
            "variables": list(self.variables),
            "logarithmic": list(self.logarithmic),
            "variances": self.variances,
            "covariance": self.covariance.tolist(),
            "peak_periods": dict(self.peak_periods),
        }

    def _data(self) -> Data:
        columns = (
            self.variables,
            self.logarithmic,
            self.variances.values(),
            self.peak_periods.values(),
        )
        return [("variable", "logarithmic", "variance", "peak_period"), *zip(*columns, strict=True)]

    def _blocks(self) -> Sequence[Block]:
        each = zip(
            self.variances.items(), self.logarithmic, self.peak_periods.values(), strict=True
        )
        rows = [
            (
                f"ln {name}" if logarithmic else name,
                *(f"{figure:.5g}" for figure in (self.noise.get(name, 0), variance, variance**0.5)),
                "none" if period is None else f"{period:.5g}",
            )
            for (name, variance), logarithmic, period in each
        ]
        header = "variable", "noise", "variance", "standard deviation", "period of most power"
        name = self.steady_state.model.name
        return [
            f"Fluctuations round a steady state of {name}, for weak noise.",
            Table("", header, rows),
        ]


def fluctuations(steady_state: SteadyState | ModelLike, noise: Mapping[str, float]) -> Fluctuations:
    """The variances and the power spectrum of a stable steady state under noise, without a run.

    Parameters
    ----------
    steady_state : SteadyState, Model, str or path-like
        The state, or a model that `find_steady_state` is to find it for.
    noise : mapping of str to float
        The strength σ for each noisy variable, as `simulate` takes it.

    Returns
    -------
    Fluctuations
        In the linear approximation, which is exact as the noise goes to zero.

    Raises
    ------
    InputError
        If the state is not stable, if the model conserves a total, or if no noise reaches it.

    Warns
    -----
    AccuracyWarning
        If the fluctuations are so large that the model is far from linear over them.

    Examples
    --------
    >>> gompertz = gm.Model({"X": "-a*X*log(X)"}, {"a": 2})
    >>> print(round(gm.fluctuations(gompertz, {"X": 0.2}).variances["X"], 10))
    0.01
    """
    from scipy.linalg import matrix_balance, solve_continuous_lyapunov

    steady = (
        steady_state
        if isinstance(steady_state, SteadyState)
        else find_steady_state(as_model(steady_state))
    )
    model, strengths = steady.model, strengths_of(steady.model, noise)
    logged = model.positive & (steady.state > 0)
    moving = (logged | ~model.positive | (steady.state < 0)) & ~np.isin(
        model.variables, [*steady.gains]
    )
    names = tuple(name for name, moves in zip(model.variables, moving, strict=True) if moves)
    _require_stationary(steady, strengths, names)
    system = System(model, np.flatnonzero(moving), logged[moving], np.ones(len(names)))
    z = system.to_working(steady.state)
    A, sigmas = system.linearization(z, 0.0), np.array([strengths.get(name, 0.0) for name in names])
    balanced, (units, _) = matrix_balance(A, permute=False, separate=True)
    C = solve_continuous_lyapunov(balanced, -np.diag((sigmas / units) ** 2))
    C = (C + C.T) / 2 * np.outer(units, units)
    np.fill_diagonal(C, np.maximum(C.diagonal(), 0.0))
    if not _bend(system, z, A, C) < _BENT:
        warnings.warn(
            "The fluctuations are so large that the model is far from linear over them, so these "
            "figures are rough: check them with simulate.",
            AccuracyWarning,
            stacklevel=2,
        )
    return Fluctuations(steady, strengths, names, tuple(logged[moving].tolist()), A, C)


def _require_stationary(
    steady: SteadyState, noise: Mapping[str, float], names: Sequence[str]
) -> None:
    if steady.verdict != Verdict.STABLE:
        raise InputError(
            f"The steady state is {steady.verdict}, so its fluctuations need not stay small: give "
            "a stable one, or use simulate with noise."
        )
    if steady.totals:
        raise InputError(
            f"Noise makes the conserved {steady.model.totals[0]} drift without bound: replace one "
            "of its variables by the total less the others, or use simulate with noise."
        )
    for name in noise.keys() & steady.gains.keys():
        raise InputError(f"{name} is a running total, which has no variance: leave its noise out.")
    if not noise.keys() & set(names):
        raise InputError("No variable that is present has any noise: give one a strength above 0.")


@np.errstate(all="ignore")
def _bend(system: System, z: Floats, A: Floats, C: Floats) -> float:
    """By what share the rates differ from linear, one standard deviation away in any variable."""
    deviations = np.sqrt(C.diagonal())
    shifts = C[:, deviations > 0] / deviations[deviations > 0]  # The others move as they tend to.
    shifts = np.hstack([shifts, -shifts])
    gaps = np.abs(system.velocity(z[:, None] + shifts, 0.0) - A @ shifts).max(axis=1)
    sizes = np.abs(A) @ deviations
    return float((gaps[sizes > 0] / sizes[sizes > 0]).max(initial=0.0))
