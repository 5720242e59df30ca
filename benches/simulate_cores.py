"""Replays a trace of the encoder's work on more cores than the machine has.

    cargo build --release --features venc-encoder/task-trace
    VENC_TASK_TRACE=trace.txt target/release/venc --threads 32 ...
    python benches/simulate_cores.py trace.txt 8 32

The trace has every step of the pool with the scheduler's own time, and the work of the threads
that read, call the encoder and write. Each takes a core for the processor time that it took in
the trace, and a core that was idle takes a while to wake. Contention for memory is left out.
The number of pictures in flight follows --threads, so trace with as many threads as cores.

To check the simulation against this machine, give it a command instead of a trace. It then
compares real runs with the simulation of traced ones:

    python benches/simulate_cores.py --check 2 -- target/release/venc --threads 2 ...
"""

import argparse
import heapq
import os
import statistics
import subprocess
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

# The microseconds from asking for a sleeping core until it runs. A thread of the pool spins for a while before it
# sleeps, and answers at once in that time.
WAKE_UP = 50.0
SPINNING = 30.0
OUTSIDE_THE_POOL = -1
RUNS = 5


@dataclass
class Task:
    stage: str
    # Priority, job and lane. Of the tasks that are ready, the lowest runs first.
    place: tuple[int, int, int]
    microseconds: float
    inputs: set[int]

    def shares_lane(self, other: "Task") -> bool:
        return self.place == other.place and (self.place[0] != OUTSIDE_THE_POOL or self.stage == other.stage)


def read(path: Path) -> dict[int, Task]:
    tasks = {}
    for line in path.read_text().splitlines():
        number, stage, priority, job, lane, microseconds, *inputs = line.split()
        place = (int(priority), int(job), int(lane))
        tasks[int(number)] = Task(stage, place, float(microseconds), set(map(int, inputs)))
    return tasks


def finishing_times(tasks: dict[int, Task], cores: int) -> dict[int, float]:
    """As the encoder does it: a core stays with its lane while it can, and then takes the most urgent one."""
    unmet = {number: len(task.inputs) for number, task in tasks.items()}
    dependents = defaultdict(list)
    for number, task in tasks.items():
        for earlier in task.inputs:
            dependents[earlier].append(number)
    ready = sorted((task.place, number) for number, task in tasks.items() if not task.inputs)
    running: list[tuple[float, int]] = []
    idle_since = [0.0] * cores
    now, finished = 0.0, {}
    while ready or running:
        while ready and idle_since:
            _, number = heapq.heappop(ready)
            delay = WAKE_UP if now - idle_since.pop() > SPINNING else 0.0
            heapq.heappush(running, (now + delay + tasks[number].microseconds, number))
        now, number = heapq.heappop(running)
        finished[number] = now
        successor = None
        for later in dependents[number]:
            unmet[later] -= 1
            if not unmet[later] and successor is None and tasks[later].shares_lane(tasks[number]):
                successor = later
            elif not unmet[later]:
                heapq.heappush(ready, (tasks[later].place, later))
        # The operating system does not make the other threads wait until a lane has ended.
        if successor is not None and ready and not idle_since and ready[0][0][0] == OUTSIDE_THE_POOL:
            successor = heapq.heappushpop(ready, ((OUTSIDE_THE_POOL, 0, 1), successor))[1]
        if successor is None:
            idle_since.append(now)
        else:
            heapq.heappush(running, (now + tasks[successor].microseconds, successor))
    if len(finished) < len(tasks):
        raise SystemExit("the trace is cut: some tasks wait for one that is not in it")
    return finished


def seconds_on(tasks: dict[int, Task], cores: int) -> float:
    return max(finishing_times(tasks, cores).values()) / 1e6


def longest_chain(tasks: dict[int, Task]) -> list[Task]:
    """The tasks on the chain that no number of cores can shorten."""
    finished = finishing_times(tasks, len(tasks))
    chain, candidates = [], set(tasks)
    while candidates:
        chain.append(tasks[max(candidates, key=finished.__getitem__)])
        candidates = chain[-1].inputs
    return chain


def shares(tasks: list[Task]) -> str:
    stages: Counter[str] = Counter()
    for task in tasks:
        stages[task.stage] += round(1000 * task.microseconds)
    return ", ".join(f"{stage} {time / stages.total():.1%}" for stage, time in stages.most_common(8))


def report(tasks: dict[int, Task], core_counts: list[int]) -> None:
    total = sum(task.microseconds for task in tasks.values()) / 1e6
    print(f"1 core: {total:.3f} s, in {shares(list(tasks.values()))}")
    for cores in core_counts:
        seconds = seconds_on(tasks, cores)
        print(f"{cores} cores: {seconds:.3f} s, {total / seconds:.1f}x (simulated)")
    chain = longest_chain(tasks)
    print(f"any number: {1e6 * total / sum(task.microseconds for task in chain):.1f}x, held back by {shares(chain)}")


def check(command: list[str], cores: int) -> None:
    """Real and traced runs take turns, so that a change in the machine's speed affects both."""
    real, simulated = [], []
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.txt")
        for _ in range(RUNS):
            start = time.perf_counter()
            subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
            real.append(time.perf_counter() - start)
            environment = {**os.environ, "VENC_TASK_TRACE": str(trace)}
            subprocess.run(command, check=True, stdin=subprocess.DEVNULL, env=environment)
            if not trace.exists():
                raise SystemExit("the command wrote no trace: build it with --features venc-encoder/task-trace")
            simulated.append(seconds_on(read(trace), cores))
    truth, guess = statistics.median(real), statistics.median(simulated)
    print(f"{cores} cores, median of {RUNS}: real {truth:.3f} s, simulated {guess:.3f} s ({guess / truth - 1:+.1%})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", type=int, metavar="CORES", help="the cores that the command runs on")
    parser.add_argument("words", nargs="+", metavar="WORD", help="a trace and numbers of cores, or else the command")
    arguments = parser.parse_args()
    if arguments.check:
        check(arguments.words, arguments.check)
    elif all(word.isdecimal() and int(word) > 0 for word in arguments.words[1:]):
        report(read(Path(arguments.words[0])), [int(word) for word in arguments.words[1:]])
    else:
        parser.error("after the trace, give numbers of cores")


if __name__ == "__main__":
    main()
