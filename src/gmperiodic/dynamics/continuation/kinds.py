"""The kinds of branch and of bifurcation, and the ways in which a branch ends."""

from gmperiodic._support.words import Word


class BranchKind(Word):
    """What a branch consists of."""

    STEADY = "steady"
    CYCLE = "cycle"


class Kind(Word):
    """A bifurcation of steady states or of cycles."""

    HOPF = "hopf"
    FOLD = "fold"
    TRANSCRITICAL = "transcritical"
    PITCHFORK = "pitchfork"
    FOLD_OF_CYCLES = "fold-of-cycles"
    PERIOD_DOUBLING = "period-doubling"
    TORUS = "torus"
    BRANCH_POINT = "branch-point"
    HOMOCLINIC = "homoclinic"


class Degeneracy(Word):
    """A bifurcation of steady states that takes two parameters."""

    BOGDANOV_TAKENS = "bogdanov-takens"
    CUSP = "cusp"
    BAUTIN = "bautin"
    ZERO_HOPF = "zero-hopf"
    DOUBLE_HOPF = "double-hopf"


class End(Word):
    """Why a branch goes no further. One that ends at a bifurcation has that `Kind`'s value."""

    RANGE = "range"
    HOPF = "hopf"
    PERIOD_DOUBLING = "period-doubling"
    TRANSCRITICAL = "transcritical"
    PITCHFORK = "pitchfork"
    BRANCH_POINT = "branch-point"
    HOMOCLINIC = "homoclinic"
    BOGDANOV_TAKENS = "bogdanov-takens"
    RESONANCE = "resonance"
    LOOP = "loop"
    UNBOUNDED = "unbounded"
    NEUTRAL = "neutral"
    STALLED = "stalled"
    UNCERTIFIED = "uncertified"
    POINTS = "points"
    TIME = "time"


END_WORDS = {
    End.RANGE: "end of the range",
    End.HOPF: "Hopf point",
    End.PERIOD_DOUBLING: "period doubling",
    End.TRANSCRITICAL: "transcritical point",
    End.PITCHFORK: "pitchfork",
    End.BRANCH_POINT: "branch point",
    End.HOMOCLINIC: "homoclinic limit",
    End.BOGDANOV_TAKENS: "Bogdanov-Takens point",
    End.RESONANCE: "strong resonance",
    End.LOOP: "closed loop",
    End.UNBOUNDED: "size or period diverges",
    End.NEUTRAL: "neutral family",
    End.STALLED: "stopped: no convergence",
    End.UNCERTIFIED: "stopped: no solution",
    End.POINTS: "stopped: too many points",
    End.TIME: "stopped: out of time",
}
# The ends that leave a result incomplete, each with its cause and its cure.
STOPS = {
    End.STALLED: "no step converges there, as where a rate is undefined or jumps, or a cycle is "
    "too stiff: end the range before it",
    End.UNCERTIFIED: "what follows does not satisfy the equations, as when an absent species gets "
    "an inflow: split the range there",
    End.POINTS: "it has used up its points: allow more, or narrow the range",
    End.TIME: "the time is up: allow more, or narrow the range",
}
