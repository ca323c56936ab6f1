"""A process whose every use of the hardware is seen, and can be interfered with."""

from ccfld.simulator.host import Host


class TappedHost(Host):
    """`watcher` gets `before`, `transferred`, `drove`, `sensed`, `job_began` and `job_ended`.

    Its `disk` and its `weather` stand between the process and the truth.
    """

    def __init__(self, board, watcher):
        super().__init__(board, watcher.disk.worker)
        self._watcher = watcher
        self._chips = [(panel, chip) for panel in board.spec.panels for chip in panel.chips]

    @property
    def clock(self):
        return self._watcher.weather.clock

    def open_sensor(self, sensor):
        port = super().open_sensor(sensor)
        return _Thermometer(port, self._watcher, None) if sensor.quantity == "temperature" else port

    def worker(self, name):
        worker = super().worker(name)
        is_display = any(panel.name == name for panel in self.board.spec.panels)
        return _Worker(worker, self._watcher, name) if is_display else worker

    def open_device(self, bus, address):
        [name] = [c.name for _, c in self._chips if (c.bus, c.address) == (bus, address)]
        return _Device(super().open_device(bus, address), self._watcher, name)

    def open_input(self, line, on_edge):
        names = [chip.name for _, chip in self._chips if chip.fault_line == line]
        port = super().open_input(line, on_edge)
        return _FaultLine(port, self._watcher, names) if names else port

    def open_output(self, line):
        return self._output(super().open_output(line), line)

    def open_pwm(self, pwm):
        return self._output(super().open_pwm(pwm), pwm)

    def open_dac(self, dac):
        return self._output(super().open_dac(dac), dac)

    def _output(self, port, ref):
        [name] = [
            panel.name
            for panel in self.board.spec.panels
            if ref in (panel.enable_line, panel.psync_pwm, panel.bright_pwm, panel.bright_dac)
        ]
        return _Output(port, self._watcher, name)


class _Tap:
    def __init__(self, port, watcher, name):
        self._port, self._watcher, self._name = port, watcher, name

    def __getattr__(self, name):
        return getattr(self._port, name)


class _Worker(_Tap):
    """A job is one pass over a display's hardware. A killed one never ends."""

    def submit(self, job, done):
        def begin():
            self._watcher.job_began(self._name)
            return job()

        def end(result):
            done(result)
            self._watcher.job_ended(self._name)

        self._port.submit(begin, end)


class _Device(_Tap):
    def read(self, register):
        self._watcher.before(self._name, "read", register)
        try:
            code = self._port.read(register)
        except OSError as error:
            self._watcher.transferred(self._name, "read", register, None, error)
            raise
        self._watcher.transferred(self._name, "read", register, code, None)
        return code

    def write(self, register, code):
        self._watcher.before(self._name, "write", register)
        try:
            self._port.write(register, code)
        except OSError as error:
            self._watcher.transferred(self._name, "write", register, code, error)
            raise
        self._watcher.transferred(self._name, "write", register, code, None)


class _Thermometer(_Tap):
    def read(self):
        return self._watcher.weather.temperature(self._port.read())


class _FaultLine(_Tap):
    def is_active(self):
        active = self._port.is_active()
        self._watcher.sensed(self._name, active)
        return active


class _Output(_Tap):
    def set(self, active):
        self._drive("set", active)

    def drive(self, *values):
        self._drive("drive", *values)

    def disable(self):
        self._drive("disable")

    def _drive(self, verb, *values):
        self._watcher.before(f"{self._name}0", "wire", None)
        getattr(self._port, verb)(*values)
        self._watcher.drove(self._name, verb, values)
