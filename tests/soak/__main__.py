"""Run seeds, or replay one: see docs/development/soak.md."""

import argparse
import sys
import time
from collections import Counter
from itertools import count

from soak.story import SeedError, run_seed

_MOST_FAILURES = 20


def main():
    parser = argparse.ArgumentParser(prog="soak", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, help="how many (default: 1000, or until --minutes)")
    parser.add_argument("--minutes", type=float, help="stop after this long")
    parser.add_argument("--replay", type=int, metavar="SEED", help="print one seed's trace")
    options = parser.parse_args()
    if options.replay is not None:
        run_seed(options.replay, print)
        return 0
    if any(amount is not None and amount <= 0 for amount in (options.seeds, options.minutes)):
        parser.error("--seeds and --minutes must be above 0")
    return _soak(options.first, options.seeds, options.minutes)


def _soak(first, seeds, minutes):
    began_at, totals, failures, done = time.monotonic(), Counter(), 0, 0
    endless = minutes and not seeds
    try:
        for seed in count(first) if endless else range(first, first + (seeds or 1000)):
            try:
                totals += run_seed(seed)
            except SeedError as error:
                failures += 1
                print(f"FAILED {error}; see it with `make soak REPLAY={seed}`", flush=True)
            done += 1
            out_of_time = minutes and time.monotonic() - began_at > 60 * minutes
            if out_of_time or failures == _MOST_FAILURES:
                break
    except KeyboardInterrupt:
        print("interrupted")
    for what, number in sorted(totals.items()):
        print(f"{number:>12,}  {what}")
    faults = sum(number for what, number in totals.items() if what.startswith("fault: "))
    print(
        f"{done:,} seeds from {first}, {faults:,} injected faults, {failures} failed, "
        f"in {time.process_time():.0f} s of CPU"
    )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
