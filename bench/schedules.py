"""Times `clockstep check`, `explain` and `compare` on long schedules.

Usage: `python3 bench/schedules.py [COMMAND]`, by default with `target/release/clockstep`.
Each figure is the processor time of the best of three runs, in seconds.
"""

import random
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator

SIZES = (10_000, 100_000)
RUNS = 3

Schedule = Callable[[int], Iterator[str]]


def serial(steps: int) -> Iterator[str]:
    for txn in range(1, steps // 3 + 1):
        yield f"r{txn}(A) w{txn}(A) c{txn}"


def reads_first(steps: int) -> Iterator[str]:
    for step in ("r{}(A)", "w{}(A)", "c{}"):
        yield from map(step.format, range(1, steps // 3 + 1))


def at_random(steps: int) -> Iterator[str]:
    draw = random.Random(0)
    for _ in range(steps):
        yield f"{draw.choice('rw')}{draw.randint(1, 20)}(x{draw.randrange(steps // 50)})"


def one_cycle(steps: int) -> Iterator[str]:
    last = steps // 2
    yield from (f"r{txn}(x{txn})" for txn in range(1, last + 1))
    yield from (f"w{txn}(x{txn % last + 1})" for txn in range(1, last + 1))


def four_at_a_time(steps: int) -> Iterator[str]:
    """Each transaction makes four requests over 50 items, and commits."""
    draw = random.Random(0)
    for first in range(1, steps // 5 + 1, 4):
        txns = range(first, first + 4)
        for _ in range(4):
            yield from (f"{draw.choice('rw')}{txn}(x{draw.randrange(50)})" for txn in txns)
        yield from (f"c{txn}" for txn in txns)


def endless_search() -> Iterator[str]:
    """T3 can never run. Each of the 30 others bars T4 until it has, so the search visits their subsets."""
    yield "w1(B) r2(B) w2(C) r3(C) w2(A) w1(A) r3(A) w4(A)"
    yield from (f"w{txn}(x{txn}) r3(x{txn}) w4(x{txn})" for txn in range(5, 35))


def children_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds(command: list[str], schedule: Iterator[str]) -> str:
    times = []
    with tempfile.NamedTemporaryFile("w", suffix=".txt") as file:
        print(" ".join(schedule), file=file, flush=True)
        for _ in range(RUNS):
            before = children_time()
            subprocess.run([*command, file.name], stdout=subprocess.DEVNULL, check=True)
            times.append(children_time() - before)
    return f"{min(times):.2f}"


def main() -> None:
    program = sys.argv[1] if len(sys.argv) > 1 else "target/release/clockstep"
    check = "check --format json"
    cases: list[tuple[str, Schedule]] = [(check, it) for it in (serial, reads_first, at_random, one_cycle)]
    cases += [(f"explain --protocol {name}", four_at_a_time) for name in ("basic-to", "mvto", "occ", "2pl")]
    cases.append(("compare", four_at_a_time))
    print("command", "schedule", *SIZES, sep="\t")
    for command, schedule in cases:
        times = (seconds([program, *command.split()], schedule(steps)) for steps in SIZES)
        print(command, schedule.__name__, *times, sep="\t")
    print(check, endless_search.__name__, seconds([program, *check.split()], endless_search()), sep="\t")


if __name__ == "__main__":
    main()
