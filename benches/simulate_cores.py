"""Replays a trace of the encoder's tasks on more cores than the machine has.

    cargo build --release --features venc-encoder/task-trace
    VENC_TASK_TRACE=trace.txt target/release/venc --threads 32 ...
    python benches/simulate_cores.py trace.txt 8 32

Each task takes the processor time that it took in the trace, so memory bandwidth and the
scheduler's own cost are left out. The number of pictures in flight follows --threads.
"""

import argparse
import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Task:
    stage: str
    priority: tuple[int, int]
    microseconds: float
    inputs: set[int]


def read(path: Path) -> dict[int, Task]:
    tasks = {}
    for line in path.read_text().splitlines():
        number, stage, picture, step, microseconds, *inputs = line.split()
        tasks[int(number)] = Task(stage, (int(picture), int(step)), float(microseconds), set(map(int, inputs)))
    return tasks


def finishing_times(tasks: dict[int, Task], cores: int) -> dict[int, float]:
    """As the encoder does it: a free core takes the most urgent task that is ready."""
    unmet = {number: len(task.inputs) for number, task in tasks.items()}
    dependents = defaultdict(list)
    for number, task in tasks.items():
        for earlier in task.inputs:
            dependents[earlier].append(number)
    ready = sorted((task.priority, number) for number, task in tasks.items() if not task.inputs)
    running: list[tuple[float, int]] = []
    now, finished = 0.0, {}
    while ready or running:
        while ready and len(running) < cores:
            _, number = heapq.heappop(ready)
            heapq.heappush(running, (now + tasks[number].microseconds, number))
        now, number = heapq.heappop(running)
        finished[number] = now
        for later in dependents[number]:
            unmet[later] -= 1
            if not unmet[later]:
                heapq.heappush(ready, (tasks[later].priority, later))
    if len(finished) < len(tasks):
        raise SystemExit("the trace is cut: some tasks wait for one that is not in it")
    return finished


def longest_chain(tasks: dict[int, Task]) -> Counter[str]:
    """The microseconds of each stage on the chain that no number of cores can shorten."""
    finished = finishing_times(tasks, len(tasks))
    stages: Counter[str] = Counter()
    candidates = set(tasks)
    while candidates:
        task = tasks[max(candidates, key=finished.__getitem__)]
        stages[task.stage] += round(task.microseconds)
        candidates = task.inputs
    return stages


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trace", type=Path)
    parser.add_argument("cores", type=int, nargs="+")
    arguments = parser.parse_args()
    tasks = read(arguments.trace)
    total = sum(task.microseconds for task in tasks.values())
    for cores in arguments.cores:
        print(f"{cores} cores: {total / max(finishing_times(tasks, cores).values()):.1f}x (simulated)")
    chain = longest_chain(tasks)
    shares = ", ".join(f"{stage} {time / chain.total():.0%}" for stage, time in chain.most_common(5))
    print(f"any number: {total / chain.total():.1f}x, held back by {shares}")


if __name__ == "__main__":
    main()
