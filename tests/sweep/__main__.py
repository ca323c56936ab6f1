"""Place each fault at each transfer in turn: see docs/development/sweep.md."""

import argparse
import random
import sys
import time
from collections import Counter
from fnmatch import fnmatchcase

from sweep.points import all_points, transfer_of, try_point
from sweep.run import BrokenPromiseError


def main():
    parser = argparse.ArgumentParser(prog="sweep", description=__doc__)
    parser.add_argument("--only", default="*", metavar="GLOB", help="such as 'car/*/sleep/*/reset'")
    parser.add_argument("--share", type=float, default=1, help="take this share, from 0 to 1")
    parser.add_argument("--seed", type=int, default=0, help="which decides the share")
    options = parser.parse_args()
    if not 0 < options.share <= 1:
        parser.error("--share must be above 0, and 1 at most")
    points = [point for point in all_points() if fnmatchcase(str(point), options.only)]
    if not points:
        parser.error("no point matches --only; a point is BOARD/READINGS/SCRIPT/TRANSFER/FAULT")
    if options.share < 1:
        count = max(1, round(len(points) * options.share))
        points = sorted(random.Random(options.seed).sample(points, count))
    return _sweep(points)


def _sweep(points):
    exceptions, failures = Counter(), 0
    for point in points:
        try:
            exceptions.update(try_point(point))
        except BrokenPromiseError as error:
            failures += 1
            chip, kind, register = transfer_of(point)
            print(f"FAILED {point}, a {kind} of {chip}'s {register:02X}h: {error}", flush=True)
        except Exception as error:
            error.add_note(f"at the point {point}")
            raise
    for what, number in sorted(exceptions.items()):
        print(f"{number:>8,}  {what}")
    print(f"{len(points):,} points, {failures} failed, in {time.process_time():.0f} s of CPU")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
