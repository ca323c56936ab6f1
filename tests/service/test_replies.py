"""When a caller is answered."""

from support.boards import FAULT, toml


def when_answered(car, request, look):
    """What `look` sees at the moment that the reply would be sent."""
    seen = []

    def ask():
        future = request()
        future.add_done_callback(lambda _: seen.append(look()))
        return future

    car.call(ask)
    car.run_for(0.01)
    return seen


def test_a_level_is_answered_once_and_only_when_it_is_on_the_lamp(car):
    car.set_brightness(0)

    lights = when_answered(car, lambda: car.controls().set_brightness(1000), lambda: car.light)

    assert lights == [1]


def test_the_end_of_a_fault_is_signalled_before_the_reply_that_brought_it(make):
    car = make(toml(each=f"{FAULT}\novercurrent_detection = true"))
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(1)
    car.board.repair()

    signals = when_answered(car, car.controls().clear_faults, lambda: car.signals[-1])

    assert signals == [("upper", "overcurrent", False)]
