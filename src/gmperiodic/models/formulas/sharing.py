"""Parts of formulas that are kept whole, and walks that visit each distinct part once.

Forty definitions that each use the one before three times would have 3⁴⁰ parts if written out.
SymPy holds that in little memory, but every one of its methods walks it as a tree. So a large part
is sealed in a `Shared`, in which SymPy sees nothing but a function of its symbols.
"""

import hashlib
from collections.abc import Callable, Collection, Container, Iterator
from typing import Any, TypeVar

import sympy

from gmperiodic.errors import InputError
from gmperiodic.models.formulas.tokens import MAX_TOKENS

Expr = Any  # A SymPy expression. SymPy has no annotations.
Result = TypeVar("Result")

_SMALL = 20  # A formula with no more parts than this stays as it is.
_OPEN_TERMS = 8  # A sum of no more terms stays a sum, so that they can cancel in a total.
_PRINTED_DEPTH = 100  # SymPy prints by recursion.


class Shared(sympy.Expr):  # type: ignore[misc]
    """Stands for its `body`. Its `args` are the symbols in that."""

    __slots__ = ("_digest", "_symbols", "body")
    is_commutative, is_number = True, False

    def __new__(cls, body: Expr) -> Expr:
        if body.is_Atom or isinstance(body, Shared):
            return body
        symbols = frozenset(body.free_symbols)
        self = super().__new__(cls, *sorted(symbols, key=lambda symbol: symbol.name))
        # Equal bodies must compare and sort alike in every process, without being walked.
        self._digest = hashlib.sha256(sympy.srepr(body, order="none").encode()).hexdigest()
        self.body, self._symbols = body, symbols
        return self

    def __getnewargs__(self) -> tuple[Expr]:
        return (self.body,)

    def _hashable_content(self) -> tuple[str]:
        return (self._digest,)

    @property
    def free_symbols(self) -> set[Expr]:
        return set(self._symbols)

    @property
    def func(self) -> Callable[..., Expr]:
        """SymPy calls this with new `args`, as in `xreplace`."""

        def with_symbols(*values: Expr) -> Expr:
            new = dict(zip(self.args, values, strict=True))
            if values == self.args:
                return self
            return folded(self, lambda f, parts: remade(f, parts) if parts else new.get(f, f))

        return with_symbols

    def class_key(self) -> tuple[int, int, str]:
        return 5, 0, self._digest

    def _sympyrepr(self, _: object) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"Shared({self._digest})"

    def _sympystr(self, printer: Any) -> str:
        depth = folded(self, lambda _, depths: 1 + max(depths, default=0))
        if depth > _PRINTED_DEPTH or _size(self) > MAX_TOKENS:
            raise InputError(
                "This analysis writes the model's definitions out, and they build on each other "
                "too deeply for that: use fewer levels of them."
            )
        return f"({printer.doprint(self.body)})"


def operands(f: Expr) -> tuple[Expr, ...]:
    """What the operation at the top of `f` acts on."""
    return (f.body,) if isinstance(f, Shared) else tuple(f.args)


def remade(f: Expr, parts: Collection[Expr]) -> Expr:
    """The operation at the top of `f`, on other `operands`."""
    return Shared(*parts) if isinstance(f, Shared) else f.func(*parts)


def parts_of(f: Expr, closed: Container[Expr] = ()) -> Iterator[Expr]:
    """Each distinct part once, after its operands. The `closed` ones are left out with theirs."""
    seen, pending = set[Expr](), [(f, False)]
    while pending:
        part, is_ready = pending.pop()
        if is_ready:
            yield part
        elif part not in seen and part not in closed:
            seen.add(part)
            pending += [(part, True), *((one, False) for one in reversed(operands(part)))]


def folded(f: Expr, rule: Callable[[Expr, tuple[Result, ...]], Result]) -> Result:
    """What the `rule` makes of each part and of its results for that part's operands."""
    results: dict[Expr, Result] = {}
    for part in parts_of(f):
        results[part] = rule(part, tuple(results[one] for one in operands(part)))
    return results[f]


def visible_size(f: Expr) -> int:
    """The number of parts, of which a `Shared` is one."""
    return 1 if isinstance(f, Shared) else 1 + sum(map(visible_size, f.args))


def compact(f: Expr, kinds: Collection[Collection[Expr]]) -> Expr:
    """The same value, with what is large in it sealed.

    What the analyses look for stays in sight: the terms of a sum, the plain factors of a product,
    and which factors hold symbols of each of the `kinds`.
    """
    if visible_size(f) <= _SMALL:
        return f
    if f.is_Add:
        plain, others = sympy.sift(f.args, _is_monomial, binary=True)
        if len(others) > _OPEN_TERMS:
            return Shared(f)
        return sympy.Add(*plain, *(compact(term, kinds) for term in others))
    plain, others = sympy.sift(sympy.Mul.make_args(f), _is_monomial, binary=True)
    groups = sympy.sift(others, lambda g: tuple(g.free_symbols.isdisjoint(one) for one in kinds))
    return sympy.Mul(*plain, *(Shared(sympy.Mul(*group)) for group in groups.values()))


def _is_monomial(f: Expr) -> bool:
    factors = sympy.Mul.make_args(f)
    return all(
        one.is_Atom or (one.is_Pow and one.base.is_Atom and one.exp.is_Atom) for one in factors
    )


def _size(f: Expr) -> int:
    """The number of parts when all is written out."""
    return folded(f, lambda _, sizes: 1 + sum(sizes))
