"""Made-up light for auto mode, and a slow sensor to see it with."""

import asyncio

from ccfld.simulator.virtual import InlineWorker

LUXES = (0, 4, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)


def drive(car, timeline):
    for lux, seconds in timeline:
        car.board.set_lux(lux)
        car.run_for(seconds)


def settled_levels(car):
    """The level at each of `LUXES`."""
    levels = {}
    for lux in LUXES:
        drive(car, [(lux, 8)])
        levels[lux] = car["ActualBrightness"]
    return levels


class SlowSensor(InlineWorker):
    """A read takes a second, and mixes the light at its start with that at its end."""

    def submit(self, job, done):
        early = job()

        def finish():
            late = job()
            done(None if None in (early, late) else (early + late) / 2)

        asyncio.get_running_loop().call_later(1, finish)


def with_slow_sensor(name):
    return SlowSensor() if name == "sensor" else InlineWorker()
