"""ccflctl's D-Bus client, with calls that overlap."""

import asyncio

from ccfld.cli import client
from ccfld.dbus.errors import BusError


class Client(client.Client):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._sent = []

    def send(self, *call):
        """Start a call, and return what `reply` takes."""
        self._sent.append(self._loop.create_task(self._outcome(*call)))
        self._flush()
        return self._sent[-1]

    def post(self, message):
        """Send a message as it is, and wait for nothing."""
        self._bus.send(message)
        self._flush()

    def reply(self, sent):
        outcome = self._loop.run_until_complete(sent)
        if isinstance(outcome, BusError):
            raise outcome
        return outcome

    def collect(self):
        """The bodies and errors that answer all that was sent, in the order of the calls."""
        sent, self._sent = self._sent, []
        return self._loop.run_until_complete(asyncio.gather(*sent))

    def fileno(self):
        return self._bus._fd

    async def _outcome(self, *call):
        try:
            return await self._call(*call)
        except BusError as error:
            return error

    def _flush(self):
        self._loop.run_until_complete(asyncio.sleep(0))
        while self._bus.congested and self._bus.connected:
            self._loop.run_until_complete(asyncio.sleep(0.001))
