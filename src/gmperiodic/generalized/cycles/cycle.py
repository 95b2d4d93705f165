"""A cycle described by its scale functions and elasticities alone."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats
from gmperiodic._support.display import Block, Data, Table, Tabular, against_time
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import AccuracyWarning
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.generalized.cycles.checks import Checks
from gmperiodic.generalized.cycles.series import ROUNDING, CycleSeries
from gmperiodic.generalized.cycles.user_functions import (
    FunctionLike,
    complete_functions,
    forcing_series,
)
from gmperiodic.models.structure import PREDATOR_PREY, Structure

if TYPE_CHECKING:
    from gmperiodic.generalized.cycles.integrate import FlowTrajectory
    from gmperiodic.generalized.cycles.sensitivity import Sensitivity
    from gmperiodic.stability.floquet import Floquet


@immutable("for a function, take the copy that replace({name}=...) returns")
class GeneralizedCycle(Tabular):
    """The scale functions β_ip and elasticities e_pj of a cycle, or of a batch of cycles.

    Read a function as `cycle["s_x"]` or `cycle.s_x`.

    Parameters
    ----------
    functions : mapping
        For each name in `structure.names` a `PeriodicFunction`, a number, the coefficients [f̂(0),
        f̂(1), ...] or a callable of time.
    period : float, optional
        T; by default that of the series given, or else 1.
    structure : Structure
        Any model's `structure`. The default is the predator-prey system, with `beta_s, beta_1,
        beta_2, beta_m, s_x, g_x`, and `g_y, m_y`, which are 1 unless given.
    forcing : mapping, optional
        For each process that depends on time, by its name, τ_p = ∂ ln F_p/∂t in the same forms.

    Raises
    ------
    InputError
        If a function is missing or unknown, periods differ, or a scale function's mean is not
        positive.

    Examples
    --------
    >>> scales = dict.fromkeys(["beta_s", "beta_1", "beta_2", "beta_m"], 1)
    >>> print(gm.GeneralizedCycle({**scales, "s_x": 0.25, "g_x": 0.75}).log_multiplier)
    -0.5
    """

    def __init__(
        self,
        functions: Mapping[str, FunctionLike],
        *,
        period: float | None = None,
        structure: Structure = PREDATOR_PREY,
        forcing: Mapping[str, FunctionLike] | None = None,
    ) -> None:
        plain = CycleSeries(structure, complete_functions(functions, period, structure))
        self._series = replace(plain, forcing=forcing_series(forcing, plain.period, structure))

    @property
    def forcing(self) -> dict[str, PeriodicFunction]:
        """τ_p = ∂ ln F_p/∂t, by the name of each process that depends on time."""
        return dict(self._series.forcing)

    @property
    def structure(self) -> Structure:
        """The variables and processes, and the names of the functions."""
        return self._series.structure

    @property
    def period(self) -> float:
        """T."""
        return self._series.period

    @property
    def harmonics(self) -> int:
        """κ, the highest harmonic of any function."""
        return self._series.harmonics

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one cycle."""
        return self._series.shape

    def __getitem__(self, name: str) -> PeriodicFunction:
        return self._series[name]

    def __getattr__(self, name: str) -> PeriodicFunction:
        if "_series" not in self.__dict__ or name not in self._series.functions:
            raise AttributeError(f"GeneralizedCycle has no attribute {name!r}", name=name, obj=self)
        return self[name]

    def replace(self, **functions: FunctionLike) -> "GeneralizedCycle":
        """A copy with some functions changed.

        Parameters
        ----------
        **functions
            The new ones by name, in any form that `GeneralizedCycle` takes.

        Returns
        -------
        GeneralizedCycle
            It need not satisfy the flow.

        Raises
        ------
        InputError
            If a name is unknown, or a period differs.
        """
        old, changed = self._series, functions.keys()
        return cycle_of(
            CycleSeries(
                old.structure,
                complete_functions({**old.functions, **functions}, old.period, old.structure),
                {pair: f for pair, f in old.products.items() if changed.isdisjoint(pair)},
                {name: error for name, error in old.unresolved.items() if name not in changed},
                old.forcing,
                old.totals,
            )
        )

    def truncate(self, harmonics: int) -> "GeneralizedCycle":
        """A copy with every scale function and elasticity cut back.

        Parameters
        ----------
        harmonics : int
            The highest harmonic to keep.

        Returns
        -------
        GeneralizedCycle
            The copy.
        """
        return self.replace(
            **{name: self[name].truncate(harmonics) for name in self._series.functions}
        )

    @property
    def per_capita(self) -> dict[str, PeriodicFunction]:
        """The per-capita growth u_i of each variable."""
        return {name: self._series.growth[i] for i, name in enumerate(self.structure.variables)}

    def states(self, times: ArrayLike) -> Floats:
        """The populations relative to their start, X_i(t) / X_i(0) = exp ∫ u_i dt.

        Parameters
        ----------
        times : array_like
            Any times.

        Returns
        -------
        numpy.ndarray
            Of shape (variables, ...), with the batch's axes and then those of `times`.
        """
        rates, t = self._series.growth, np.asarray(times, dtype=float)
        swing = rates.antiderivative()
        return np.asarray(np.exp((swing - swing(0.0))(t) + np.multiply.outer(rates.mean, t)))

    @property
    def is_steady_state(self) -> Any:
        """Whether nothing grows or declines at any time, so that this is no cycle."""
        return self._series.is_steady_state

    def linearization(self, t: ArrayLike) -> Floats:
        """A(t) of v' = A v, for a perturbation v of ln X.

        Parameters
        ----------
        t : array_like
            Any times.

        Returns
        -------
        numpy.ndarray
            Of shape (variables, variables, ...), with the batch's axes and then those of `t`.
        """
        return np.asarray(self._series.linearization(t))

    def flow_sides(self) -> tuple[PeriodicFunction, PeriodicFunction]:
        """Both sides of the flow, untruncated.

        Returns
        -------
        left, right : PeriodicFunction
            β_ip' and β_ip (Σ_j e_pj u_j − u_i + τ_p), each a batch with a row a term.
        """
        return self._series.flow_sides()

    def residual(self, harmonics: int | None = None) -> dict[str, PeriodicFunction]:
        """Right side minus left side of each scale function's equation, with exact products.

        Parameters
        ----------
        harmonics : int, optional
            Where to cut the result; by default nowhere.

        Returns
        -------
        dict of str to PeriodicFunction
            By the scale function's name.
        """
        left, right = self.flow_sides()
        residual = right - left if harmonics is None else (right - left).truncate(harmonics)
        return {term.name: residual[row] for row, term in enumerate(self.structure.terms)}

    def checks(self) -> Checks:
        """Whether these functions describe a real cycle.

        Returns
        -------
        Checks
            With `min_scale`, `closure`, `defect` and `passed`.

        Warns
        -----
        AccuracyWarning
            If a scale function comes too close to zero for its sign to be known.
        """
        checks = self._series.checks
        if np.any(np.abs(checks.min_scale) < 100 * ROUNDING * self._series.size):
            warnings.warn(
                "A scale function comes closer to zero than its Fourier series resolves, so the "
                "sign of min_scale is not reliable.",
                AccuracyWarning,
                stacklevel=2,
            )
        return checks

    @property
    def C1(self) -> Any:
        """The mean of β_s (s_x − 1): what the prey's own processes add to ln λ / T."""
        return self._series.prey_rate(predation=False)

    @property
    def C2(self) -> Any:
        """The mean of β_1 (g_x − 1): what predation takes from ln λ / T."""
        return -self._series.prey_rate(predation=True)

    def harmonic_contributions(self) -> dict[str, Floats]:
        """What each harmonic k = 0..κ adds to C1 and to C2.

        Returns
        -------
        dict of str to numpy.ndarray
            For "C1" and "C2", of shape (..., κ + 1).

        Raises
        ------
        InputError
            If the model is no predator and its prey.
        """
        zero = np.zeros((*self.shape, self.harmonics + 1))
        own, predation = (
            sum(map(self._series.trace_by_harmonic, self._series.prey_terms(which)), zero)
            for which in (False, True)
        )
        return {"C1": own, "C2": -predation}

    @property
    def log_multiplier(self) -> Any:
        """ln |λ| of the leading non-trivial multiplier; the cycle is stable if it is negative.

        In the plane it is ∫ tr A dt, which is T (C1 − C2) if g_y = m_y = 1; with forcing, that is
        the sum over both multipliers. It presumes a real cycle, which `checks` tests.
        """
        if self._series.has_one_multiplier:
            return self.period * np.trace(self._series.linearization.mean)
        return float(self.floquet.log_abs_multipliers[~self.floquet.conserved][0])

    @cached_property
    def floquet(self) -> "Floquet":
        """The multipliers of v' = A(t) v, without the trivial one.

        A steady state and a forced cycle have none that is trivial. Neither have functions that
        violate the flow: they get all their multipliers, and a warning.
        """
        return self._series.floquet(self._series.tangent())

    def sensitivity(self) -> "Sensitivity[GeneralizedCycle]":
        """How each ln |λ| responds to each function, by phase and by harmonic.

        Returns
        -------
        Sensitivity
            It prints one figure a function, ranked.

        Raises
        ------
        InputError
            For a batch of cycles.
        """
        from gmperiodic.generalized.cycles.sensitivity import sensitivity

        return sensitivity(self._series, self)

    def integrate_flow(
        self, start: Mapping[str, float] | None = None, *, periods: float = 1.0, points: int = 400
    ) -> "FlowTrajectory":
        """Integrate the flow as an ODE, driven by this cycle's elasticities.

        Parameters
        ----------
        start : mapping of str to float, optional
            Other values for some scale functions at t = 0.
        periods : float
            For how long.
        points : int
            The length of the output.

        Returns
        -------
        FlowTrajectory
            With `times`, `scales` and `diverged`.

        Raises
        ------
        InputError
            For a batch of cycles, or a start that is not positive.
        """
        from gmperiodic.generalized.cycles.integrate import integrate_flow

        return integrate_flow(self._series, {} if start is None else start, periods, points)

    def _data(self) -> Data:
        self._series.require_single()
        times = np.linspace(0, self.period, 1001)
        return against_time(times, {name: self[name](times) for name in self.structure.names})

    def _blocks(self) -> list[Block]:
        about = f"period {self.period:.10g}, {self.harmonics:,} harmonics"
        if self.shape:
            return [
                f"Generalized cycles, a batch of shape {self.shape}: {about}.",
                self._series.checks,
            ]
        figures = [] if self.structure.prey is None else [("C1", self.C1), ("C2", self.C2)]
        if self._series.has_one_multiplier:
            figures.append(("ln λ", self.log_multiplier))
        about += "".join(f", {name} = {value:.10g}" for name, value in figures)
        rows = [
            (name, *(f"{value:.6g}" for value in (f.mean, f.minimum(), f.maximum())))
            if name not in self._series.unresolved
            else (name, "unresolved", "", "")
            for name, f in self._series.functions.items()
        ]
        rows += [
            (f"τ of {name}", *(f"{value:.6g}" for value in (f.mean, f.minimum(), f.maximum())))
            for name, f in self.forcing.items()
        ]
        table = Table("", ("function", "mean", "least", "greatest"), rows)
        return [f"Generalized cycle: {about}.", table, self._series.checks]


def cycle_of(series: CycleSeries) -> GeneralizedCycle:
    """The cycle that users see of series which need no checking."""
    cycle = GeneralizedCycle.__new__(GeneralizedCycle)
    cycle._series = series
    return cycle


def series_of(cycle: GeneralizedCycle) -> CycleSeries:
    """The series behind a cycle."""
    return cycle._series
