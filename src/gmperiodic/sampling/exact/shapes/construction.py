"""From the shape of a cycle to the model that has it, in plain NumPy.

A cycle of X' = S(X) − g(X) Y, Y' = (g(X) − m) Y is run round by an angle θ, with ′ for d/dθ:

    x = ln X = a cos θ                       y = ln Y = c + d
    d = gap · sin θ · exp(Σ c_j cos jθ)      η = Σ r_j sin jθ,   ρ = tanh η
    c = ln q + ∫ ρ d′ dθ                     W = e^(c−x) sinh d / (a sin θ)
    H = d′ (1 − ρ²) W                        g = m / (1 − H)
    dθ/dt = g W (1 − ρ)                      β_s = g e^(c−x) (cosh d + ρ sinh d)

Functions of θ are held as series of period 2π. Here m = 1; another m only rescales time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from gmperiodic._support.arrays import Floats, zoom_to_peaks
from gmperiodic.errors import SolveError
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.fourier.transforms import to_coefficients

TURN = 2 * np.pi

_MOST_POINTS = 2**16
_EPSILON = np.finfo(float).eps


@dataclass(frozen=True)
class Outline:
    """The part of the construction that does not depend on the predator's level q."""

    a: float
    gap: float
    c: tuple[float, ...]
    r: tuple[float, ...]

    def d(self, theta: Floats) -> Floats:
        """Half the gap in ln Y between the upper and the lower branch."""
        return np.sin(theta) * self._width(theta)

    def d_slope(self, theta: Floats) -> Floats:
        """d′."""
        stretch_slope = self._stretch.derivative()(theta)
        return np.asarray(self._width(theta) * (np.cos(theta) + np.sin(theta) * stretch_slope))

    def eta(self, theta: Floats) -> Floats:
        """Half the logarithm of how much longer the upper branch takes than the lower."""
        return np.asarray(PeriodicFunction(-0.5j * np.array([0, *self.r]), TURN)(theta))

    @cached_property
    def midline(self) -> PeriodicFunction:
        """c − ln q."""
        return integral(self.series(lambda theta: np.tanh(self.eta(theta)) * self.d_slope(theta)))

    def level(self, theta: Floats) -> Floats:
        """e^(c−x) / q."""
        return np.asarray(np.exp(self.midline(theta) - self.a * np.cos(theta)))

    def W(self, theta: Floats) -> Floats:
        """W / q, for sin θ ≠ 0."""
        return self.level(theta) * np.sinh(self.d(theta)) / (self.a * np.sin(theta))

    def H(self, theta: Floats) -> Floats:
        """H / q, for sin θ ≠ 0."""
        return np.asarray(self.d_slope(theta) * self.W(theta) / np.cosh(self.eta(theta)) ** 2)

    @cached_property
    def peak(self) -> float:
        """max H / q."""
        guess = self.series(self.H)
        # H can dip by orders of magnitude more than it peaks, so the series only shows where.
        angles = offset_grid(8 * guess.harmonics + 64)
        step = angles[1] - angles[0]
        values = self.H(angles)
        tops = angles[(values >= np.roll(values, 1)) & (values >= np.roll(values, -1))]

        def height(theta: Floats) -> Floats:
            return self.H(np.where(theta == 0, _EPSILON, theta))

        return float(height(zoom_to_peaks(height, tops, step, 9)).max())

    @cached_property
    def log_multiplier(self) -> float:
        """ln λ = −∮ d′ sinh(d + 2η) / sinh d dθ."""

        def integrand(theta: Floats) -> Floats:
            d = self.d(theta)
            return self.d_slope(theta) * np.sinh(d + 2 * self.eta(theta)) / np.sinh(d)

        return float(-TURN * self.series(integrand).mean)

    def series(self, function: Callable[[Floats], Floats], unit: float = 0.0) -> PeriodicFunction:
        """The series of a function of θ, on a grid that doubles as needed.

        It is exact to the rounding of the function's greatest value, or of `unit` if that is more.
        """
        points = 64 << (max(len(self.c), len(self.r)) // 8).bit_length()
        while points <= _MOST_POINTS:
            with np.errstate(all="ignore"):
                values = function(offset_grid(points))
            if not np.isfinite(values).all():
                break
            coefficients = from_offset_grid(values).coefficients
            sizes, scale = np.abs(coefficients), max(np.abs(values).max(), unit)
            tail = sizes[3 * points // 8 :].max()
            if tail <= 4 * _EPSILON * scale:
                needed = np.flatnonzero(sizes > max(2 * tail, _EPSILON * scale / 4))
                return PeriodicFunction(coefficients[: needed.max(initial=0) + 1], TURN)
            points *= 2
        raise SolveError(
            "This shape is too extreme to resolve in double precision: use smaller amplitudes, "
            "or a max_H further from 1."
        )

    def _width(self, theta: Floats) -> Floats:
        return np.asarray(self.gap * np.exp(self._stretch(theta)))

    @cached_property
    def _stretch(self) -> PeriodicFunction:
        return PeriodicFunction(0.5 * np.array([0, *self.c]), TURN)


@dataclass(frozen=True)
class Construction:
    """The cycle and its model, for an outline and a predator level q at which max H < 1."""

    outline: Outline
    q: float

    def x(self, theta: Floats) -> Floats:
        """ln X."""
        return self.outline.a * np.cos(theta)

    def y(self, theta: Floats) -> Floats:
        """ln Y."""
        return np.asarray(np.log(self.q) + self.outline.midline(theta) + self.outline.d(theta))

    @cached_property
    def log_response(self) -> Floats:
        """ln g, as a Chebyshev series in x / a."""
        return _as_chebyshev(self.outline.series(self._log_g))

    @cached_property
    def log_growth(self) -> Floats:
        """ln β_s, as a Chebyshev series in x / a."""

        def log_beta_s(theta: Floats) -> Floats:
            d, eta = self.outline.d(theta), self.outline.eta(theta)
            level = self.q * self.outline.level(theta)
            return self._log_g(theta) + np.log(level * np.cosh(d + eta) / np.cosh(eta))

        return _as_chebyshev(self.outline.series(log_beta_s, unit=1.0))

    @cached_property
    def pace(self) -> PeriodicFunction:
        """dt/dθ."""

        def pace(theta: Floats) -> Floats:
            slowness = (1 + np.exp(2 * self.outline.eta(theta))) / 2  # 1 / (1 − ρ)
            return np.asarray(
                slowness * (1 / self.q - self.outline.H(theta)) / self.outline.W(theta)
            )

        return self.outline.series(pace)

    @property
    def period(self) -> float:
        """T."""
        return float(TURN * self.pace.mean)

    def functions(self, theta: Floats) -> Floats:
        """β_s, β_1, β_2, β_m, s_x and g_x, shape (6, *theta.shape)."""
        log_beta_s, log_g, beta_s_x, g_x = self._curves(theta)
        beta_1 = np.exp(log_g + self.y(theta) - self.x(theta))
        ones = np.ones_like(log_g)
        return np.array([np.exp(log_beta_s), beta_1, np.exp(log_g), ones, 1 + beta_s_x, g_x])

    def phase(self, theta: Floats) -> Floats:
        """t / T at an angle, with t = 0 at the prey's peak."""
        return np.asarray(theta / TURN + (self._drift(theta) - self._drift(0.0)) / self.period)

    def angle(self, phase: Floats) -> Floats:
        """The inverse of `phase`, modulo a turn, by Newton's method inside a bracket."""
        phase = phase % 1.0
        angles, phases = self._timetable
        place = np.clip(np.searchsorted(phases, phase), 1, len(angles) - 1)
        theta = np.interp(phase, phases, angles)
        for _ in range(50):
            miss = self.phase(theta) - phase
            step = miss * self.period / self.pace(theta)
            theta = np.clip(theta - step, angles[place - 1], angles[place])
            if np.all((np.abs(step) < 1e-10) | (np.abs(miss) < 4 * _EPSILON)):
                break
        return np.asarray(theta)

    def _log_g(self, theta: Floats) -> Floats:
        return -np.log1p(-self.q * self.outline.H(theta))

    @cached_property
    def _curves(self) -> PeriodicFunction:
        """ln β_s, ln g and their derivatives in x, as one batch."""
        curves = [self.log_growth, self.log_response]
        curves += [np.asarray(chebyshev.chebder(curve), float) / self.outline.a for curve in curves]
        length = max(map(len, curves))
        held = np.array([np.pad(curve, (0, length - len(curve))) for curve in curves])
        held[:, 1:] /= 2
        return PeriodicFunction(held, TURN)

    @cached_property
    def _drift(self) -> PeriodicFunction:
        return integral(self.pace)

    @cached_property
    def _timetable(self) -> tuple[Floats, Floats]:
        angles = np.linspace(0, TURN, 16 * self.pace.harmonics + 256)
        return angles, np.maximum.accumulate(self.phase(angles))


def offset_grid(points: int) -> Floats:
    """Angles round the circle that are offset by half a step, which avoids sin θ = 0."""
    return (np.arange(points) + 0.5) * (TURN / points)


def from_offset_grid(values: Floats) -> PeriodicFunction:
    """The series in θ through values (..., points) on the offset grid."""
    points = values.shape[-1]
    return PeriodicFunction(to_coefficients(values, points // 2 - 1), TURN).shift(-np.pi / points)


def integral(function: PeriodicFunction) -> PeriodicFunction:
    """The antiderivative with mean zero of a function of θ less its mean."""
    coefficients = np.zeros_like(function.coefficients)
    coefficients[1:] = function.coefficients[1:] / (1j * np.arange(1, len(coefficients)))
    return PeriodicFunction(coefficients, TURN)


def _as_chebyshev(even: PeriodicFunction) -> Floats:
    """An even function's cosine series, which is a Chebyshev series in cos θ."""
    return np.concatenate([[even.mean], 2 * even.coefficients[1:].real])
