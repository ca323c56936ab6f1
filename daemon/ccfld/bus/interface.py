"""Declare an interface once; its dispatch and its introspection both follow from that."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any


class Arguments:
    """A list such as "u level, u ms"."""

    def __init__(self, text: str) -> None:
        self._pairs = [part.split() for part in text.split(",") if part.strip()]
        self.count = len(self._pairs)
        self.signature = "".join(type_ for type_, _ in self._pairs)

    def xml(self, attributes: str = "") -> list[str]:
        return [f'<arg type="{type_}" name="{name}"{attributes}/>' for type_, name in self._pairs]


class Method:
    """The handler gets the arguments, after the caller's unique name if it `wants_sender`.

    It returns what the method gives (a tuple for several), or a future of that, which many calls
    may share. A BusError reaches the caller; any other exception is a bug, and is logged.
    """

    def __init__(
        self,
        name: str,
        handler: Callable[..., Any],
        takes: str = "",
        gives: str = "",
        wants_sender: bool = False,
    ) -> None:
        self.name = name
        self.handler = handler
        self.takes = Arguments(takes)
        self.gives = Arguments(gives)
        self.wants_sender = wants_sender

    def xml(self) -> list[str]:
        arguments = self.takes.xml(' direction="in"') + self.gives.xml(' direction="out"')
        return _element("method", self.name, arguments)


class Signal:
    def __init__(self, name: str, carries: str = "") -> None:
        self.name = name
        self.carries = Arguments(carries)

    def xml(self) -> list[str]:
        return _element("signal", self.name, self.carries.xml())


class Interface:
    """`properties` maps names to signatures, and `read` returns their present values."""

    def __init__(
        self,
        name: str,
        properties: Mapping[str, str],
        read: Callable[[], Mapping[str, object]],
        methods: Iterable[Method] = (),
        signals: Iterable[Signal] = (),
    ) -> None:
        self.name = name
        self.properties = properties
        self.read = read
        self.methods = {method.name: method for method in methods}
        self.signals = {signal.name: signal for signal in signals}

    def variants(self) -> dict[str, tuple[str, object]]:
        return {name: (self.properties[name], value) for name, value in self.read().items()}

    def xml(self) -> list[str]:
        members = [line for method in self.methods.values() for line in method.xml()]
        members += [line for signal in self.signals.values() for line in signal.xml()]
        members += [
            f'<property name="{name}" type="{signature}" access="read"/>'
            for name, signature in self.properties.items()
        ]
        return _element("interface", self.name, members)


def introspection(interfaces: Iterable[Interface], children: Iterable[str] = ()) -> str:
    lines = [line for interface in interfaces for line in interface.xml()]
    lines += [f'<node name="{child}"/>' for child in children]
    return (
        '<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"\n'
        ' "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">\n'
        "<node>\n" + "".join(f"  {line}\n" for line in lines) + "</node>\n"
    )


def _element(tag: str, name: str, content: list[str]) -> list[str]:
    if not content:
        return [f'<{tag} name="{name}"/>']
    return [f'<{tag} name="{name}">', *(f"  {line}" for line in content), f"</{tag}>"]
