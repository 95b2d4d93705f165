"""The kinds of branch and of bifurcation, and the ways in which a branch ends."""

from gmperiodic.words import Word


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
