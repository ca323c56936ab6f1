class Check:
    """One promise. It sees what crosses the ports, and what the daemon tells its clients."""

    def __init__(self, facts):
        self.facts = facts

    def read(self, chip, register, code):
        """A read has succeeded."""

    def garbled(self, chip):
        """A byte has arrived wrong."""

    def wrote(self, chip, register, code):
        """A write is over, whether or not it landed."""

    def drove(self, display, verb):
        """The enable line, the PWM or the DAC has been set."""

    def sensed(self, chip, active):
        """Its FAULT line has been read."""

    def about_to_act(self, display):
        """The host is about to write to one of its chips or wires."""

    def job_ended(self, display):
        """A pass is over, and the daemon has lived to announce what it found."""

    def raised(self, chip, fault):
        """FaultRaised."""

    def was_reset(self, chip):
        """It has lost its power."""

    def rebooted(self):
        """The host has."""

    def process_ended(self):
        """A daemon, its early start or its ExecStopPost is gone."""

    def inspect(self):
        """Between any two events."""
