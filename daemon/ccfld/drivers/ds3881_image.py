"""What a DS3881's settings should hold: the configuration, laid over what its maker stored."""

from ccfld.chips import registers as r
from ccfld.chips.encoding import Codes, Settings, encode
from ccfld.chips.parts import DS3881

_SETTINGS = range(r.SSP1, r.LCOC)  # LCOC follows overdrive, and is saved on its own
# First light writes BPWM and BLC before any daemon has seen the chip in this boot. With one wrong
# address bit, those writes can reach these registers.
_FIRST_LIGHT_REACHES = {r.BPWM, r.BLC, r.SSP3, r.SSP4}


class Image:
    def __init__(self, settings: Settings, *, trusted: bool) -> None:
        self.codes: dict[int, int] = {}  # awake and with no frequency step; empty until learned
        self.facts: tuple[int, ...] = ()  # as saved for the next daemon of this boot
        self._settings = settings
        self._trusted = trusted  # its reserved bits may hold anything
        self._last_good: dict[int, int] = {}  # empty until it has been identified in this boot

    def recall(self, facts: tuple[int, ...]) -> None:
        self.facts, self._last_good = facts, dict(zip(_SETTINGS, facts, strict=False))

    def explains(self, found: Codes, *, seen_before: bool) -> bool:
        """Whether the reserved bits that `found` breaks are damage to a chip that we know."""
        broken = {n for n in DS3881.reserved_bits if DS3881.breaks_reserved_bits(n, found[n])}
        by_first_light = seen_before and len(broken) == 1 and broken <= _FIRST_LIGHT_REACHES
        return bool(self._last_good) or by_first_light

    def spoilt(self, found: Codes) -> list[int]:
        """The settings that no board's maker can have meant."""
        if self._trusted:
            return []
        return [n for n in _SETTINGS if DS3881.breaks_reserved_bits(n, found[n])]

    def note(self, found: Codes) -> None:
        """The chip has passed the tests by reading, and our first write may yet go astray."""
        self._last_good = self._last_good or self._mended(found)

    def learn(self, found: Codes) -> None:
        """What the configuration does not state stays as it is found."""
        image = encode(DS3881, self._settings, {**found, **self._mended(found)})
        if self.codes and image[r.EMIC] & r.STEPE:  # power-down can leave our step in the shadow
            image[r.EMIC] = self.codes[r.EMIC]
        image[r.EMIC] &= ~r.STEPE
        self.codes = self._last_good = {register: image[register] for register in _SETTINGS}

    def keep(self) -> None:
        """Have the image saved. This waits for a poll, so that a start writes no more files."""
        if self.codes:
            self.facts = tuple(self.codes.values())

    def _mended(self, found: Codes) -> dict[int, int]:
        good, spoilt = self._last_good or DS3881.factory, self.spoilt(found)
        return {n: good[n] if n in spoilt else found[n] for n in _SETTINGS}

    def differs_from(self, found: Codes) -> bool:
        """Whether a setting differs that may change only while the lamp is dark."""
        live = {r.CR2: r.PDNE, r.EMIC: r.STEPE if self.codes[r.EMIC] & r.SS else r.STEPE | r.FS}
        return any((found[n] ^ code) & ~live.get(n, 0) for n, code in self.codes.items())
