"""Plain Python values to and from D-Bus bytes. No other module imports dbus-next.

A variant is given as a (signature, value) pair, and comes back as the bare value.
A struct comes back as a tuple.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from struct import Struct
from typing import Any

from dbus_next._private.address import parse_address as _parse_address
from dbus_next._private.marshaller import Marshaller
from dbus_next._private.unmarshaller import Unmarshaller
from dbus_next.errors import InvalidAddressError
from dbus_next.signature import SignatureTree, SignatureType, Variant

LITTLE_ENDIAN = ord("l")

Decoder = Callable[[bytes], Sequence[Any]]

_INTEGER_FORMATS = str.maketrans("ui", "Ii")
_MAX_CACHED_SIGNATURES = 128


def encode(signature: str, values: Sequence[Any]) -> bytes:
    """Marshal little-endian. Values that do not fit the signature raise ValueError."""
    if not signature and not values:
        return b""
    try:
        if integers := _integers(signature, LITTLE_ENDIAN):
            return integers.pack(*values)
        body = [_wrap(*pair) for pair in zip(_types(signature), values, strict=True)]
        writer = Marshaller(signature, body)
        data = bytes(writer.marshall())
        writer.writers.clear()  # a reference cycle, as in the reader
        return data
    except Exception as error:
        raise ValueError(f"values do not fit the signature {signature!r}: {error}") from error


@lru_cache(maxsize=128)
def decoder(signature: str, byte_order: int) -> Decoder:
    """Return the function that reads a body of this signature, which the broker has validated."""
    if integers := _integers(signature, byte_order):
        return integers.unpack
    types = _types(signature)

    def decode(data: bytes) -> list[Any]:
        reader: Any = Unmarshaller(None)
        reader.buf, reader.endian = data, byte_order
        values = [_unwrap(type_, reader.read_argument(type_)) for type_ in types]
        reader.readers.clear()  # a reference cycle, which would keep `data` until a collection
        # The library keeps each signature for ever, and a caller chooses those inside variants.
        if len(SignatureTree._cache) > _MAX_CACHED_SIGNATURES:
            SignatureTree._cache.clear()
        return values

    return decode


def parse_address(address: str) -> list[tuple[str, dict[str, str]]]:
    """Split an address into its (transport, options) alternatives, or raise ValueError."""
    try:
        return list(_parse_address(address))
    except InvalidAddressError as error:
        raise ValueError(str(error)) from error


@lru_cache(maxsize=128)
def _integers(signature: str, byte_order: int) -> Struct | None:
    """32-bit integers need no padding, so a slider's call can bypass the general marshaller."""
    if signature.strip("ui"):
        return None
    prefix = "<" if byte_order == LITTLE_ENDIAN else ">"
    return Struct(prefix + signature.translate(_INTEGER_FORMATS))


def _types(signature: str) -> list[SignatureType]:
    return list(SignatureTree._get(signature).types)


def _wrap(type_: SignatureType, value: Any) -> Any:
    token, children = type_.token, type_.children
    if token == "s":
        # A broker drops whoever sends it a NUL or broken UTF-8.
        return value.replace("\0", "\\x00").encode(errors="backslashreplace").decode()
    if token == "v":
        signature, inner = value
        return Variant(signature, _wrap(_types(signature)[0], inner))
    if token == "(":
        return [_wrap(*pair) for pair in zip(children, value, strict=True)]
    if token != "a":
        return value
    element = children[0]
    if element.token == "y":
        return bytes(value)
    if element.token == "{":
        key_type, item_type = element.children
        return {_wrap(key_type, key): _wrap(item_type, item) for key, item in value.items()}
    return [_wrap(element, item) for item in value]


def _unwrap(type_: SignatureType, value: Any) -> Any:
    token, children = type_.token, type_.children
    if token == "v":
        return _unwrap(value.type, value.value)
    if token == "(":
        return tuple(map(_unwrap, children, value))
    if token != "a" or children[0].token == "y":
        return value
    if children[0].token == "{":
        return {key: _unwrap(children[0].children[1], item) for key, item in value.items()}
    return [_unwrap(children[0], item) for item in value]
