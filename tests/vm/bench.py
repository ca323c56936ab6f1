"""`make bench-vm`: SetBrightness beside logind's and brightnessctl, in the virtual machine.

The references set a kernel LED whose driver does nothing. The guest is emulated, so only the
ratios carry over to real hardware.
"""

import statistics
import subprocess
import tempfile
from pathlib import Path

from guests import HERE
from headunit import config, head_unit

ROUNDS = 200
WARM_UP_ROUNDS = 10
WAYS = "ccfld SetBrightness", "logind SetBrightness", "brightnessctl set"
SIMULATE = """[Service]
ExecStart=
ExecStart=/usr/bin/ccfld --simulate --bus system --state-dir /var/lib/ccfld
"""


def measure(unit, title):
    unit.wait_for(State="lit")
    output = unit.run(f"/opt/test/bench-client {WARM_UP_ROUNDS + ROUNDS} {unit.open_session()}")
    rounds = [map(int, line.split()) for line in output.splitlines()[WARM_UP_ROUNDS:]]
    times_us = list(zip(*rounds, strict=True))
    ours_us = statistics.median(times_us[0])
    print(f"\n{title}, {ROUNDS} rounds\n{'':22}{'median ms':>10}{'p99 ms':>10}{'× ours':>10}")
    for way, samples_us in zip(WAYS, times_us, strict=True):
        median_us = statistics.median(samples_us)
        p99_us = statistics.quantiles(samples_us, n=100)[-1]
        print(f"{way:22}{median_us / 1000:10.2f}{p99_us / 1000:10.2f}{median_us / ours_us:10.2f}")


def main(folder):
    client = folder / "bench-client"
    subprocess.run(["cc", "-O2", "-o", client, HERE / "bench-client.c", "-lsystemd"], check=True)
    with head_unit(folder, [client]) as unit:
        unit.override(SIMULATE)
        unit.start()
        measure(unit, "Two DS3881s on the daemon's simulated board, with no wire delay")

        unit.stop()
        unit.override("")
        unit.serve(config("car").replace("led =", "# led ="))
        measure(unit, "Two DS3881s through i2c-dev and the bridge to the host")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
