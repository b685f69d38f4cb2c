"""Feed seeded, spoilt input to the table reader or to the routes, under caps on memory and time.

    python -m scripts.fuzz tables|requests [--count 100000] [--first 0]

Each seed is one input. It prints the seeds that end in a traceback, a 500 or a hang, and exits 1 if
there are any. To see one again, give it as --first with --count 1.
"""

import argparse
import resource
import signal
import sys
import time
import traceback
from collections import Counter
from importlib import import_module

from wearcast.runtime.cpus import keep_libraries_to_one_thread

SECONDS, BYTES = 20, 4 * 2**30


class Hang(BaseException):
    pass


def hang(*_):
    raise Hang(f"It took over {SECONDS} s of CPU time.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=["tables", "requests"])
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0)
    given = parser.parse_args()
    keep_libraries_to_one_thread()
    trial = import_module(f"tests.fuzzing.{given.target}").trial
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    signal.signal(signal.SIGPROF, hang)
    outcomes, places, slowest = Counter(), set(), (0.0, 0)
    for seed in range(given.first, given.first + given.count):
        started = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            outcomes[trial(seed)] += 1
        except (Exception, Hang) as error:
            outcomes["failed"] += 1
            frame = traceback.extract_tb(error.__traceback__)[-1]
            if (place := (type(error), frame.filename, frame.lineno)) not in places:
                places.add(place)
                print(f"Seed {seed}:", *traceback.format_exception(error, limit=-4), flush=True)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        slowest = max(slowest, (time.process_time() - started, seed))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(dict(outcomes), f"Slowest: {slowest[0]:.1f} s, seed {slowest[1]}. {megabytes:.0f} MB.")
    sys.exit(bool(places))


if __name__ == "__main__":
    main()
