from ccfld.hardware.ports import Request
from support.boards import toml

LED = toml('led = "ccfl::backlight"')


class KernelLed:
    """Stands in for /dev/uleds, which `make test-vm` has for real."""

    def open(self, name, on_request):
        self.registered, self.request = name, on_request
        return self

    def report(self, serial, brightness):
        self.brightness = brightness


def test_the_led_sets_the_level_and_reads_as_the_wanted_one(make):
    car, led = make(LED, start=False), KernelLed()
    car.start(lambda _: setattr(car.host, "open_led", led.open))
    assert (led.registered, led.brightness) == ("ccfl::backlight", 800)

    car.call(led.request, Request(1, 0, blank=False))
    car.run_for(0.01)
    assert (car["ActualBrightness"], car.lamp().lit) == (0, True)

    car.hold(":1.1", "camera", 900, 1000)
    car.set_brightness(250)
    car.run_for(0.01)
    assert led.brightness == 250


def test_a_kernel_without_uleds_is_mentioned_once(make, caplog):
    car = make(LED)
    for level in range(60):
        car.set_brightness(level)
        car.run_for(1)

    assert caplog.text.count("carrying on without it") == 1
    assert car["State"] == "lit"


def test_a_module_that_is_loaded_late_is_still_used(make):
    car, led = make(LED, start=False), KernelLed()

    def open_led(*arguments):
        if car.clock.now() < 40:
            raise FileNotFoundError
        return led.open(*arguments)

    car.start(lambda _: setattr(car.host, "open_led", open_led))
    car.run_for(70)

    assert led.brightness == 800
