"""The multipliers of an orbit, from its own mesh wherever that resolves them."""

import numpy as np

from gmperiodic._support.arrays import Floats, Ints
from gmperiodic._support.budget import meter
from gmperiodic.dynamics.orbits.collocation.gauss import TABLEAU
from gmperiodic.dynamics.orbits.collocation.mesh import LONGEST_SPAN, spans_and_jumps
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.jumps import crosses_jump
from gmperiodic.stability.blocks import blocks_of, driver_of
from gmperiodic.stability.condensation import transitions_of
from gmperiodic.stability.floquet import (
    Floquet,
    floquet_from_transitions,
    floquet_multipliers,
    joined,
    widened,
)

# What the mesh leaves in ∫ rate dt, as a share of ∫ |rate| dt. Halved meshes show 1e-11 or less.
MESH_ERROR = 1e-10
# What it leaves where the Jacobian jumps, which costs the method its high order.
_KINK_ERROR = 3e-7
# From this span of an interval on, the rates magnify the curve's error more than its slope does.
_VERY_STIFF = 300.0
# Up to this span, Gauss's method still damps a decay more than any mode that it resolves.
_DAMPED_SPAN = 30.0
# An interval that needs more parts than this is left to Radau's method.
_MOST_PARTS = 4
# An invader's rates are resolved where their polynomial misses by this many times the error
# allowed. Up to so many intervals that are not get cut up, so many times over.
_UNRESOLVED, _MOST_ROUGH, _MOST_CUTS = 10.0, 64, 14


def own_multipliers(orbit: Orbit, share: float = MESH_ERROR) -> Floquet:
    """The non-trivial multipliers within the variables that are present.

    Their errors allow for this `share` of ∫ |rate| dt, and are infinite if the rates jump.
    """
    found = _by_jacobian(orbit, share)
    return widened(found, np.inf) if crosses_jump(orbit) else found


def _by_jacobian(orbit: Orbit, share: float) -> Floquet:
    A, own = orbit.linearization, orbit.system.own
    if own < len(A):  # The clock has the trivial multiplier, and one that is not the model's.
        return joined([_of_block(orbit, A, one, False, share) for one in blocks_of(A[:own, :own])])
    blocks = blocks_of(A) if len(A) > 2 else [np.arange(len(A))]
    driver = driver_of(blocks, np.ptp(orbit.values, axis=(1, 2))) if len(blocks) > 1 else 0
    parts = [_of_block(orbit, A, one, i == driver, share) for i, one in enumerate(blocks)]
    return joined(parts)


def invader_multipliers(orbit: Orbit, share: float = MESH_ERROR) -> Floquet:
    """How much the absent species grow over one period when they are rare."""
    if not len(orbit.system.absent):
        return joined([])
    for _ in range(_MOST_CUTS):  # The mesh follows the residents, who may not feel a jump or kink.
        B = orbit.system.invasion_matrix(orbit.values)
        jumps = spans_and_jumps(orbit.curve, np.ascontiguousarray(B))[1]
        rough = orbit.widths * jumps > _UNRESOLVED * max(share, 1e-13) * (
            np.abs(B).max() + 1 / orbit.period
        )
        if not 0 < rough.sum() <= _MOST_ROUGH:
            break
        orbit = orbit.subdivided(np.where(rough, 8, 1))
    else:
        B = orbit.system.invasion_matrix(orbit.values)
    return joined([_of_block(orbit, B, one, False, share) for one in blocks_of(B)])


def kink_error(orbit: Orbit) -> float:
    """What a jump in the Jacobian adds to the errors, if there is one along the orbit."""
    jump = orbit.spans_and_jumps[1].max()
    return _KINK_ERROR if jump > 1e-3 * np.abs(orbit.linearization).max() else 0.0


def _of_block(orbit: Orbit, A: Floats, block: Ints, trivial: bool, share: float) -> Floquet:
    """Those of one block of A (n, n, N, 9), less the `trivial` one if it has that."""
    T, own = orbit.period, A is orbit.linearization
    whole = own and len(block) == len(A)
    A = A if whole else np.ascontiguousarray(A[np.ix_(block, block)])
    diagonal = A.reshape(len(block) ** 2, -1)[:: len(block) + 1]
    trace = T * float((diagonal @ orbit.weights.ravel()).sum())
    error = share * (1 + T * float((np.abs(diagonal) @ orbit.weights.ravel()).sum()))
    if len(block) - trivial <= 1:
        count = len(block) - trivial
        return Floquet(np.full(count, trace), np.zeros(count), np.full(count, error))
    spans = (orbit.spans_and_jumps if whole else spans_and_jumps(orbit.curve, A))[0]
    longest = spans.max()
    system, tolerance = orbit.system, max(1e-10, 100 * share)
    matrix = system.linearization if own else system.invasion_matrix
    parts = np.ones(len(spans), np.int64)
    if longest > 1.01 * LONGEST_SPAN:
        parts = _parts(T * orbit.widths, A) if share >= MESH_ERROR else parts + _MOST_PARTS
    if parts.max() <= _MOST_PARTS:
        finer = orbit.subdivided(parts)
        A = (
            A
            if finer is orbit
            else np.ascontiguousarray(matrix(finer.values)[np.ix_(block, block)])
        )
        transitions = transitions_of(T * finer.widths, A, TABLEAU, meter())
        tangents = orbit.velocity[block, :, 0].T if trivial else None
        tangents = None if tangents is None else _carried(tangents, transitions, parts)
        precision = (
            share / 10 if share >= MESH_ERROR else 0.0
        )  # Otherwise the caller halves the mesh.
        found = floquet_from_transitions(
            transitions, tangents, log_determinant=trace, precision=precision
        )
        return widened(found, error if own else 100 * error)

    def tangent(times: Floats) -> Floats:
        if longest > _VERY_STIFF:
            return orbit.interpolate(orbit.slopes[block], times / T)
        return system.velocity(orbit.at(times / T))[block]

    stiff = floquet_multipliers(
        lambda t: matrix(orbit.at(t / T))[np.ix_(block, block)],
        T,
        tangent if trivial else None,
        mesh=orbit.mesh * T,
        tolerance=tolerance,
        warn=False,
    )
    return widened(stiff, 100 * share * np.maximum(1, np.abs(stiff.log_abs_multipliers)))


def _parts(steps: Floats, A: Floats) -> Ints:
    """Each interval's parts that resolve every mode but one, which Liouville's formula gives."""
    modes = np.sort_complex(np.linalg.eigvals(A[..., 4].transpose(2, 0, 1)))
    rates = np.abs(modes) / LONGEST_SPAN
    rates[:, 0] *= np.where(modes[:, 0].real < 0, LONGEST_SPAN / _DAMPED_SPAN, 1.0)
    middle = rates.max(axis=1)
    beside = np.maximum(np.append(middle[1:], middle[0]), np.append(middle[-1], middle[:-1]))
    needed = steps * np.maximum(middle, np.sqrt(middle * beside))
    return np.asarray(1 + np.minimum(needed, _MOST_PARTS), dtype=np.int64)


def _carried(tangents: Floats, transitions: Floats, parts: Ints) -> Floats:
    """The `tangents` on all the `parts`, carried on from the mesh points, where they are best."""
    if len(transitions) == len(tangents):
        return tangents
    carried, firsts = np.repeat(tangents, parts, axis=0), parts.cumsum() - parts
    for part in range(parts.max() - 1):
        here = firsts[parts > part + 1] + part
        carried[here + 1] = (transitions[here] @ carried[here, :, None])[..., 0]
    return carried
