"""Between settings, in a user's units, and the codes in a chip's registers."""

from collections.abc import Mapping
from typing import NamedTuple

from ccfld.chips.parts import Field, Part, Value

# By `Field.key`. A field that is left out is not ours to set, and stays as it is found.
Settings = Mapping[str, Value]
Codes = Mapping[int, int]


class Difference(NamedTuple):
    field: Field
    found: Value
    wanted: Value

    def __str__(self) -> str:
        found, wanted = (str(value).lower() for value in (self.found, self.wanted))
        return f"{self.field.key} ({self.field.mnemonic}) is {found}, should be {wanted}"


def encode(part: Part, settings: Settings, found: Codes | None = None) -> dict[int, int]:
    """The registers that hold `settings`, laid over those `found` or else the factory's."""
    codes = {register: (found or part.factory)[register] for register in part.factory}
    for field in part.fields:
        if field.key in settings:
            codes[field.register] = field.write(codes[field.register], settings[field.key])
    return codes


def decode(part: Part, codes: Codes) -> dict[str, Value]:
    return {field.key: field.read(codes[field.register]) for field in part.fields}


def differences(part: Part, settings: Settings, codes: Codes) -> list[Difference]:
    found = decode(part, codes)
    return [
        Difference(field, found[field.key], settings[field.key])
        for field in part.fields
        if field.key in settings and found[field.key] != settings[field.key]
    ]
