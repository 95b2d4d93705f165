"""The numbers that steer the search for cycles, each with its reason.

A gap is the distance between a lap's ends, and a distance is that from a cycle; both are shares of
the extent of the lap or cycle. Other lengths are in working coordinates.
"""

from typing import NamedTuple


class Integration(NamedTuple):
    """How trajectories are computed. They are only guesses, which collocation then corrects."""

    # Enough where only a sign is wanted, or where chaos forgets any error anyway.
    rough: float = 1e-6
    # For where the error itself would pick the outcome: beside a saddle, or in a neutral family.
    careful: float = 1e-13
    # The samples that one trajectory may have, and that it has before it is first looked at.
    most_steps: int = 40_000
    first_steps: int = 200


class Effort(NamedTuple):
    """The budget of a whole search, in the units of `budget`."""

    # Some five seconds, and ten times what the hardest of the catalog's models takes.
    work: float = 3e6
    # A model that costs more than this to evaluate gets less work, down to the `least`.
    usual_cost: float = 20.0
    least: float = 3e5


class Laps(NamedTuple):
    """Which laps are worth Newton's method, which costs as much as many laps."""

    # As closed as the integration can tell, and so closed that later returns only repeat it.
    closed: float = 1e-5
    repeating: float = 1e-6
    # The widest gap of a first lap, and of a lap of several turns, which must also be `better`
    # times narrower than any before it: else it is the shorter lap, run twice.
    widest_first: float = 0.7
    widest_later: float = 0.1
    better: float = 3.0
    # In chaos a narrow gap comes by chance, so it must be `sure`, or be `likely` and recur within
    # `recurring`. The last also serves where some species still die out.
    sure: float = 1e-4
    likely: float = 0.003
    recurring: float = 0.01
    # Periods within this share of each other belong to the same motion.
    same_period: float = 0.05
    # Returns that are looked at, which bounds the turns of a cycle; from a start, fewer will do.
    most_returns: int = 64
    first_returns: int = 8
    # A start's first lap is given up after so many samples.
    samples_a_lap: int = 3000
    # A run that has closed no lap, and is not chaotic, gets its samples so many times over.
    long_runs: int = 4


class Matching(NamedTuple):
    """Whether a cycle is the one that a start, a guessed period or a trajectory means."""

    # A user's start this near means that cycle. A model's own start was not chosen for the
    # parameters at hand, so it must lie nearer.
    near: float = 0.05
    very_near: float = 0.005
    # A trajectory this near has arrived.
    arrived: float = 0.01
    # An unstable cycle magnifies a start's distance: gaps up to this many times that are tried.
    magnified: float = 15.0
    # Data may be this far from the cycle that they lead to, and their period off by this share.
    like_data: float = 0.15
    # A guessed period may be off by this factor, which is well short of a doubling.
    period_ratio: float = 0.75


class Starts(NamedTuple):
    """Where a search without a start begins."""

    # Each costs a whole trajectory.
    most: int = 6
    # The steady states in the plane that are searched round. An angle has countless.
    most_centres: int = 20
    # Boundary states only tell how large the populations get, so few faces are searched.
    most_faces: int = 16
    # The least damped oscillations that are tried round one steady state.
    most_modes: int = 3
    # With more variables than this each try is dear, and only the least stable one gets any.
    most_variables: int = 30
    # From well inside a cycle Newton's method falls to the steady state, so the guesses grow.
    amplitudes: tuple[float, ...] = (0.03, 0.1, 0.3, 0.6, 1.2)
    # A push off a steady state: far above the integrator's error, yet where the model is linear.
    nudge: float = 0.02
    # A start this near a steady state is that state.
    at_rest: float = 1e-5


class Seasons(NamedTuple):
    """The search in a forced model. Its runs pass near many cycles on their way to one."""

    # The longest cycles that are sought, in forcing periods.
    longest: int = 4
    # The phases at which the forcing is frozen: where a sine has its mean, and where a cosine has.
    frozen: tuple[float, ...] = (0.0, 0.25)
    # The runs, and the periods that each lasts: time to spiral in through the resonances.
    runs: int = 48
    periods: int = 60
    # The least and the greatest kick that starts a run, and the most that it raises a population.
    kicks: tuple[float, float] = (0.2, 15.0)
    highest: float = 1.5
    # Near-returns that Newton's method is tried on, for each length, and their widest gap as a
    # share of the lap's extent.
    tries: int = 12
    widest: float = 0.3
    # A state this near a known cycle or a failed guess, by that share, has nothing new to offer.
    known: float = 0.06
    # Runs that end near no known cycle, and are followed to their fate.
    strays: int = 3
    # Saddles are sought between the first stable cycle and so many others, by so many bisections.
    edges: int = 4
    bisections: int = 16


class ReturnMap(NamedTuple):
    """The scan along a ray in the plane, at distances e^s from a steady state."""

    # The ends of the ray. Inwards, a lap's displacement is linear in the distance squared.
    nearest: float = 0.02
    farthest: float = 300.0
    # The stretch of s that may be left out between one lap's end and the next one's start.
    widest: float = 0.35
    narrowest: float = 1e-5
    # As in continuation: just beyond where the displacement is heading for zero.
    overshoot: float = 1.5
    # Only the sign of a displacement is wanted, so a lap is run again if its error could hide it.
    # Two cycles 1e-6 from their fold are told apart at the second tolerance.
    rough: float = 1e-6
    fine: float = 1e-10
    # A lap's error in units of the tolerance, with room to spare.
    noise: float = 300.0
    most_laps: int = 250
    # More closed laps than this are a neutral family, and no chance.
    most_closed: int = 5


class Fates(NamedTuple):
    """What a trajectory without a cycle is said to do. Changes are in e-foldings."""

    # A density below this has vanished, however the model is scaled.
    vanished: float = 1e-100
    # A change over a run that ended: beyond the first it is the cause, and beyond the second it is
    # so even beside a crash, which carries bounded variables far.
    runaway: float = 10.0
    certain_runaway: float = 50.0
    # A rise of the peaks, or a fall of the troughs, that goes on in each quarter of a long run.
    rise: float = 0.2
    fall: float = 1.0
    # A fall of the peaks after which a species counts as dying out.
    dying: float = 12.0
    # A perturbation's growth that shear alone, at the logarithm of the time, cannot explain.
    chaos: float = 8.0
    # A Jacobian that varies by less than this share along a lap shows a linear spiral.
    linear: float = 0.02
    # A speed below this share of those before and after it is a halt beside a saddle.
    halt: float = 1e-3
    # Failures of Newton's method in a row before shrinking laps count as a spiral to rest.
    failures: int = 3


INTEGRATION, LAPS, MATCHING = Integration(), Laps(), Matching()
STARTS, RETURN_MAP, FATES, EFFORT = Starts(), ReturnMap(), Fates(), Effort()
SEASONS = Seasons()
