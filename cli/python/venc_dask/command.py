"""Arguments and exit status."""

import argparse
import logging
import math
import shutil
import signal
import sysconfig
import time
from collections.abc import Callable
from types import FrameType

from dask.system import CPU_COUNT

from .cluster import local_client, remote_client
from .driver import Driver, Settings, say
from .plans import DriverError, read_jobs

# A small tile keeps about this many cores busy.
CORES_PER_JOB = 4
INTERRUPTED = 130
# Signals this close together are one request: `timeout` signals its command, and then the whole group.
SAME_REQUEST_SECONDS = 0.25
EXAMPLES = """\
examples:
  venc pack 360.y4m -o package --plan | venc-dask -
  venc-dask plan.jsonl --scheduler tcp://HOST:8786 --threads 8"""


def _at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"use a whole number from {least}")
        return int(text)

    return parse


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="venc-dask",
        description="Run the jobs of venc --plan on a Dask cluster, and assemble their results.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("plans", metavar="PLAN", nargs="+", help="a file of jobs, or - for standard input")
    parser.add_argument("-q", "--quiet", action="store_true", help="print nothing but errors and warnings")
    cluster = parser.add_argument_group("cluster")
    place = cluster.add_mutually_exclusive_group()
    place.add_argument("--scheduler", metavar="ADDRESS", help="use this scheduler [default: a local cluster]")
    place.add_argument(
        "--jobs", metavar="N", type=_at_least(1), help="jobs at once in a local cluster [default: one for four cores]"
    )
    cluster.add_argument(
        "--timeout", metavar="S", type=_at_least(1), default=30, help="seconds to wait for the scheduler [default: 30]"
    )
    jobs = parser.add_argument_group("jobs")
    jobs.add_argument("--retries", metavar="N", type=_at_least(0), default=2, help="after a job fails [default: 2]")
    jobs.add_argument(
        "--threads", metavar="N", type=_at_least(1), help="for each job [default: all cores; locally, an even share]"
    )
    jobs.add_argument("--venc", metavar="PATH", help="the workers' venc [default: the one on their PATH]")
    return parser


def _run(options: argparse.Namespace) -> None:
    jobs = [job for name in options.plans for job in read_jobs(name)]
    venc, threads = options.venc, options.threads
    if options.scheduler is not None:
        connection = remote_client(options.scheduler, options.timeout)
    else:
        at_once = options.jobs or min(math.ceil(CPU_COUNT / CORES_PER_JOB), len(jobs))
        connection = local_client(at_once)
        threads = threads or math.ceil(CPU_COUNT / at_once)
        # The wheel's own, even if its environment is not active.
        venc = venc or shutil.which("venc", path=sysconfig.get_path("scripts"))
    with connection as client:
        Driver(client, Settings(venc or "venc", threads, options.retries, options.quiet)).run(jobs)


def _stop_on_signals() -> None:
    """Makes SIGTERM and SIGHUP act as Ctrl-C does."""
    last = -math.inf

    def interrupt(_number: int, _frame: FrameType | None) -> None:
        nonlocal last
        if time.monotonic() - last > SAME_REQUEST_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    # Windows has no SIGHUP, and under nohup it stays ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, interrupt)


def main() -> int:
    """Runs the command, and returns its exit status."""
    # Dask logs tracebacks of failures that the driver reports in one line.
    logging.disable(logging.ERROR)
    _stop_on_signals()
    try:
        _run(_parser().parse_args())
    except DriverError as error:
        say(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        say("interrupted; the jobs that were done are kept")
        return INTERRUPTED
    return 0
