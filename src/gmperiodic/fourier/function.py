"""A real periodic function as a truncated Fourier series.

    f(t) = Σ_{|k|≤κ} f̂(k) e^(2πikt/T),    f̂(k) = (1/T) ∫ f e^(−2πikt/T) dt

so f̂(0) is the mean, and `a + b cos(2πt/T)` has the coefficients `[a, b/2]`.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import AccuracyWarning, InputError, require_count, require_positive
from gmperiodic.fourier import series
from gmperiodic.fourier.transforms import grid_size, to_coefficients, to_grid

MOST_HARMONICS = 2**20

MOST_POINTS = 10**8  # Of a function that is asked for on a grid.


@immutable("make a new one, as PeriodicFunction(coefficients, period) does")
class PeriodicFunction:
    """An immutable real function of period T, or a batch of them.

    Sums and products are exact: a product has the harmonics of both factors added up. A number in
    an expression is a constant, and an array is a batch of constants. Call it with times for its
    values.

    Parameters
    ----------
    coefficients : array_like
        f̂(0) to f̂(κ), of shape (..., κ + 1). The leading axes are the batch.
    period : float
        T.

    Raises
    ------
    InputError
        If a coefficient is not finite, the mean is not real, or the period is not positive.

    Examples
    --------
    >>> f = gm.PeriodicFunction([1, 0.5])  # 1 + cos 2πt
    >>> print(f(0.0), round((f * f).mean, 9))
    2.0 1.5
    """

    __slots__ = ("_coefficients", "_period")
    __array_ufunc__ = None  # Makes `array * function` come here.

    def __init__(self, coefficients: ArrayLike, period: float = 1.0) -> None:
        held = np.atleast_1d(_finite_array("The coefficients", coefficients, complex))
        if held.shape[-1] == 0:
            raise InputError("The coefficients are empty: give at least the mean.")
        if np.any(np.abs(held[..., 0].imag) > 1e-12 * np.abs(held).max(axis=-1)):
            raise InputError("The first coefficient is the mean of a real function: make it real.")
        held[..., 0].imag = 0
        held.flags.writeable = False
        self._coefficients: Complexes = held
        self._period = require_positive("The period", period)

    @classmethod
    def from_samples(cls, values: ArrayLike, period: float = 1.0) -> "PeriodicFunction":
        """The series through evenly spaced values.

        Parameters
        ----------
        values : array_like
            Of shape (..., n), at t = jT/n. The point t = T is not among them.
        period : float
            T.

        Returns
        -------
        PeriodicFunction
            With n // 2 harmonics.

        Raises
        ------
        InputError
            If the values are empty or not finite.
        """
        held = np.atleast_1d(_finite_array("The samples", values, float))
        if held.shape[-1] == 0:
            raise InputError("The samples are empty: give at least one value.")
        return cls(to_coefficients(held, held.shape[-1] // 2), period)

    @classmethod
    def from_callable(
        cls,
        function: Callable[[Any], ArrayLike],
        period: float = 1.0,
        *,
        tolerance: float = 1e-12,
        max_harmonics: int = 2**16,
    ) -> "PeriodicFunction":
        """The series of `function(t)`, with as many harmonics as `tolerance` needs.

        Parameters
        ----------
        function : callable
            Takes one time or an array of them.
        period : float
            T.
        tolerance : float
            Relative to the function's greatest magnitude.
        max_harmonics : int
            Where to give up.

        Returns
        -------
        PeriodicFunction
            One function, or a batch if `function` returns several values a time.

        Raises
        ------
        InputError
            If the values are not finite.

        Warns
        -----
        AccuracyWarning
            If `max_harmonics` does not reach the tolerance.
        """
        period = require_positive("The period", period)

        def at_phases(phases: Floats) -> Floats:
            times = phases * period
            try:
                result = function(times)
            except (TypeError, ValueError):  # It takes one time at a time, as math.sin does.
                result = np.moveaxis(np.array([function(time) for time in times]), 0, -1)
            values = _finite_array("The function's values", result, float)
            if values.ndim and values.shape[-1] != len(times):
                raise InputError("The function must return one value a time, on its last axis.")
            return values if values.ndim else np.full(len(times), values)

        coefficients, error = series.resolve(
            at_phases,
            require_positive("The tolerance", tolerance),
            require_count("max_harmonics", max_harmonics, most=MOST_HARMONICS),
        )
        if error.max() > tolerance:
            warnings.warn(
                f"{max_harmonics:,} harmonics leave a relative error of {error.max():.1e}: check "
                f"that the function is smooth and has period {period:g}, or raise max_harmonics.",
                AccuracyWarning,
                stacklevel=2,
            )
        return cls(coefficients, period)

    @property
    def coefficients(self) -> Complexes:
        """f̂(0) to f̂(κ), shape (..., κ + 1), read-only."""
        return self._coefficients

    @property
    def period(self) -> float:
        """T."""
        return self._period

    @property
    def harmonics(self) -> int:
        """κ, the highest harmonic held."""
        return int(self._coefficients.shape[-1]) - 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one function."""
        return tuple(self._coefficients.shape[:-1])

    @property
    def mean(self) -> Any:
        """The time average: a number, or an array for a batch."""
        return self._coefficients[..., 0].real[()]

    def __call__(self, t: ArrayLike) -> Any:
        """Values at any times, with the batch's shape followed by that of `t`."""
        times = _finite_array("The times", t, float)
        values = series.evaluate(self._coefficients, times.ravel() / self._period)
        return values.reshape(self.shape + times.shape)[()]

    def samples(self, points: int) -> Floats:
        """Values at t = jT/points.

        Parameters
        ----------
        points : int
            How many.

        Returns
        -------
        numpy.ndarray
            Of shape (..., points).
        """
        points = require_count("The number of points", points, most=MOST_POINTS)
        stride = math.ceil((2 * self.harmonics + 1) / points)
        return to_grid(self._coefficients, points * stride)[..., ::stride]

    def minimum(self) -> Any:
        """The least value over the period.

        Returns
        -------
        float or numpy.ndarray
            One value for each function of the batch.
        """
        return series.minimum(self._coefficients)[()]

    def maximum(self) -> Any:
        """The greatest value over the period.

        Returns
        -------
        float or numpy.ndarray
            One value for each function of the batch.
        """
        return -series.minimum(-self._coefficients)[()]

    def norm(self) -> Any:
        """The root mean square over the period, √Σ|f̂(k)|².

        Returns
        -------
        float or numpy.ndarray
            One value for each function of the batch.
        """
        power = np.abs(self._coefficients) ** 2
        return np.sqrt(power[..., 0] + 2 * power[..., 1:].sum(axis=-1))

    def derivative(self, order: int = 1) -> "PeriodicFunction":
        """The derivative with respect to time.

        Parameters
        ----------
        order : int
            How often to differentiate.

        Returns
        -------
        PeriodicFunction
            Of the same period.
        """
        rate = series.frequencies(self._coefficients) / self._period
        return self._like(self._coefficients * rate ** require_count("The order", order, least=0))

    def antiderivative(self) -> "PeriodicFunction":
        """The antiderivative of f − mean f that has mean zero itself.

        Returns
        -------
        PeriodicFunction
            Of the same period.
        """
        rate = series.frequencies(self._coefficients) / self._period
        rate[0] = np.inf
        return self._like(self._coefficients / rate)

    def shift(self, time: ArrayLike) -> "PeriodicFunction":
        """The function t ↦ f(t + time).

        Parameters
        ----------
        time : array_like
            The new origin, or one for each function of the batch.

        Returns
        -------
        PeriodicFunction
            Of the same period.
        """
        phase = _finite_array("The shifts", time, float)[..., None] / self._period % 1.0
        return self._like(
            self._coefficients * np.exp(series.frequencies(self._coefficients) * phase)
        )

    def truncate(self, harmonics: int) -> "PeriodicFunction":
        """The series cut back, or padded with zeros.

        Parameters
        ----------
        harmonics : int
            The highest harmonic of the result.

        Returns
        -------
        PeriodicFunction
            Of the same period.
        """
        harmonics = require_count("The number of harmonics", harmonics, 0, MOST_HARMONICS)
        return self._like(series.resized(self._coefficients, harmonics))

    def __getitem__(self, index: Any) -> "PeriodicFunction":
        """Part of a batch."""
        if not self.shape:
            raise IndexError("This is one function, not a batch: read f.coefficients[k] or f(t).")
        place = index if isinstance(index, tuple) else (index,)
        return self._like(self._coefficients[(*place, slice(None))])

    def __add__(self, other: "PeriodicFunction | ArrayLike") -> "PeriodicFunction":
        pair = (self._coefficients, self._operand(other))
        harmonics = max(held.shape[-1] for held in pair) - 1
        return self._like(series.resized(pair[0], harmonics) + series.resized(pair[1], harmonics))

    def __mul__(self, other: "PeriodicFunction | ArrayLike") -> "PeriodicFunction":
        left, right = self._coefficients, self._operand(other)
        if min(left.shape[-1], right.shape[-1]) == 1:
            return self._like(left * right)
        harmonics = left.shape[-1] + right.shape[-1] - 2
        points = grid_size(2 * harmonics + 1)
        return self._like(
            to_coefficients(to_grid(left, points) * to_grid(right, points), harmonics)
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "PeriodicFunction":
        return self._like(-self._coefficients)

    def __sub__(self, other: "PeriodicFunction | ArrayLike") -> "PeriodicFunction":
        return self + self._like(-self._operand(other))

    def __rsub__(self, other: ArrayLike) -> "PeriodicFunction":
        return -self + other

    def __truediv__(self, other: ArrayLike) -> "PeriodicFunction":
        if isinstance(other, PeriodicFunction):
            raise InputError(
                "A quotient has no finite series: use "
                "PeriodicFunction.from_callable(lambda t: f(t) / g(t), f.period)."
            )
        divisor = self._operand(other)
        if not divisor.all():
            raise InputError("The divisor is zero: divide by a number other than zero.")
        return self._like(self._coefficients / divisor)

    def __pow__(self, power: int) -> "PeriodicFunction":
        result = self._like(np.ones((*self.shape, 1), dtype=complex))
        for _ in range(require_count("The power", power, least=0)):
            result = result * self
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._coefficients, self._period)

    def __repr__(self) -> str:
        about = f"shape={self.shape}" if self.shape else f"mean={self.mean:.6g}"
        return f"<PeriodicFunction period={self._period:.6g}, harmonics={self.harmonics}, {about}>"

    def _like(self, coefficients: Complexes) -> "PeriodicFunction":
        return PeriodicFunction(coefficients, self._period)

    def _operand(self, other: "PeriodicFunction | ArrayLike") -> Complexes:
        if isinstance(other, PeriodicFunction):
            require_same_period(self._period, other._period)
            held = other._coefficients
        else:
            held = _finite_array("The constants", other, float)[..., None].astype(complex)
        common_shape(self.shape, held.shape[:-1])
        return held


def require_same_period(one: float, other: float) -> None:
    """Periods may differ by rounding alone."""
    if not math.isclose(one, other, rel_tol=1e-12):
        raise InputError(
            f"The periods {one:.15g} and {other:.15g} differ: give every function the same period."
        )


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which batches broadcast."""
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(map(str, sorted(set(shapes) - {()})))
        raise InputError(f"Batches of shapes {listed} do not match: give them one shape.") from None


def _finite_array(what: str, values: ArrayLike, kind: type) -> NDArray[Any]:
    """A copy of `values`, which must be finite numbers of the given kind."""
    try:
        if kind is float and np.iscomplexobj(values):
            raise TypeError
        array: NDArray[Any] = np.array(values, dtype=kind, order="C")
    except (TypeError, ValueError):
        wanted = "real numbers" if kind is float else "numbers"
        raise InputError(f"{what} cannot be read: give {wanted} in a regular array.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} hold NaN or infinity: give finite numbers.")
    return array
