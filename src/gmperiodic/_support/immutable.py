"""Objects that refuse an assignment, which they would otherwise accept and ignore."""

from collections.abc import Callable, Mapping
from dataclasses import FrozenInstanceError
from typing import Any, Generic, NoReturn, TypeVar

Class = TypeVar("Class", bound=type)
Value = TypeVar("Value")


def immutable(advice: str) -> Callable[[Class], Class]:
    """A class decorator: setting or deleting a public attribute raises an error with `advice`.

    `{name}` in the advice stands for the attribute. Private attributes and `cached_property` work
    as usual. On a frozen dataclass it goes above `@dataclass`, and only improves the message.
    """

    def refuse(self: object, name: str) -> NoReturn:
        cause = f"A {type(self).__name__} never changes, so {name} cannot be set or deleted"
        raise FrozenInstanceError(f"{cause}: {advice.format(name=name)}.")

    def set_attribute(self: object, name: str, value: Any) -> None:
        if not name.startswith("_"):
            refuse(self, name)
        object.__setattr__(self, name, value)

    def delete_attribute(self: object, name: str) -> None:
        if not name.startswith("_"):
            refuse(self, name)
        object.__delattr__(self, name)

    def decorate(cls: Class) -> Class:
        cls.__setattr__ = set_attribute  # type: ignore[method-assign,assignment]
        cls.__delattr__ = delete_attribute  # type: ignore[method-assign,assignment]
        return cls

    return decorate


class lazy(Generic[Value]):
    """`functools.cached_property` without its lock, which costs more than most values do."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._name] = self._compute(instance)
        return value


class ReadOnly(dict[str, Value]):
    """A mapping that an immutable object hands out. Its `copy()` is a plain `dict`."""

    def __init__(self, items: Mapping[str, Value], advice: str) -> None:
        super().__init__(items)
        self._advice = advice

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError(f"These values never change: {self._advice}.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
