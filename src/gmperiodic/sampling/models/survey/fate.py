"""What becomes of a model after a small push from its steady state."""

from gmperiodic._support.words import Word


class Fate(Word):
    """The `outcome` of a start. Studies store its place in this list, so the order is for good."""

    STEADY = "steady"
    CYCLE = "cycle"
    IRREGULAR = "irregular"
    ELSEWHERE = "elsewhere"
    COLLAPSE = "collapse"
    UNDECIDED = "undecided"

    @property
    def phrase(self) -> str:
        """What models with this fate do, in words that follow a count."""
        return _PHRASES[self]


_PHRASES = {
    Fate.STEADY: "return to their steady state",
    Fate.CYCLE: "settle on a cycle",
    Fate.IRREGULAR: "oscillate irregularly (chaos or a torus)",
    Fate.ELSEWHERE: "settle at another steady state",
    Fate.COLLAPSE: "swing beyond the limit",
    Fate.UNDECIDED: "could not be decided",
}
