"""Submits jobs, and assembles each plan once its jobs are done."""

import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import partial
from uuid import uuid4

from distributed import Client, Future, KilledWorker, as_completed
from tqdm import tqdm

from .plans import DriverError, Job

Finished = subprocess.CompletedProcess[bytes]


@dataclass(frozen=True)
class Settings:
    """How the workers run venc."""

    venc: str
    threads: int | None
    retries: int
    quiet: bool


def say(text: str) -> None:
    """Prints a line above the progress bar."""
    tqdm.write(f"venc-dask: {text}", file=sys.stderr)


class Driver:
    """Runs plans on a cluster. A job that fails stops neither the others nor other plans."""

    def __init__(self, client: Client, settings: Settings) -> None:
        self._client = client
        self._settings = settings

    def run(self, jobs: Sequence[Job]) -> None:
        """Does the jobs that are not done, and writes each plan's output."""
        plans: dict[str, list[Job]] = {}
        for job in jobs:
            plans.setdefault(job.output, []).append(job)
        if not self._client.nthreads() and not self._settings.quiet:
            say("the scheduler has no workers yet; waiting for some")
        failed = self._run_jobs(jobs)
        assemblies = {
            output: self._submit(["assemble", "-"], own) for output, own in plans.items() if output not in failed
        }
        written = sum(self._succeeded(future, f"assembling {output}") for output, future in assemblies.items())
        if written < len(plans):
            raise DriverError(
                f"{len(plans) - written} of {len(plans)} outputs not written: "
                "mend the cause and run this again, which does only what is missing"
            )

    def _run_jobs(self, jobs: Sequence[Job]) -> set[str]:
        """Returns the outputs of which a job failed."""
        threads = [f"--threads={self._settings.threads}"] if self._settings.threads else []
        # Jobs keep their order, in which neighbours share frames and the costliest lead.
        pending = {
            self._submit(["run", "-", "--quiet", *threads], [job], -place): job for place, job in enumerate(jobs)
        }
        failed = set()
        for future in tqdm(as_completed(pending), total=len(jobs), unit="job", disable=self._settings.quiet or None):
            job = pending.pop(future)
            # A quiet job says nothing but warnings.
            if not self._succeeded(future, f"job {job.index} of {job.output}", always_relays=True):
                failed.add(job.output)
            # Otherwise Dask would run it again when its worker is lost.
            future.release()
        return failed

    def _submit(self, arguments: list[str], jobs: Sequence[Job], priority: int = 0) -> "Future[Finished]":
        # The task is the standard library's, so workers need venc but not this package.
        command = [self._settings.venc, *arguments]
        lines = b"\n".join(job.line for job in jobs)
        run: Callable[..., Finished] = subprocess.run
        task = partial(run, command, input=lines, capture_output=True, check=True)
        key = f"venc-{arguments[0]}-{uuid4().hex}"
        future: Future[Finished] = self._client.submit(task, key=key, retries=self._settings.retries, priority=priority)
        return future

    def _succeeded(self, future: "Future[Finished]", what: str, always_relays: bool = False) -> bool:
        """Waits for a task, and passes on what venc said."""
        try:
            said = future.result().stderr
        except subprocess.CalledProcessError as error:
            say(f"error: {what}: {_cause(error)}")
        except KilledWorker:
            say(f"error: {what}: every worker that took it was lost: check their memory")
        except CancelledError as error:
            raise DriverError("lost the scheduler: run this again, which does only what is missing") from error
        except OSError as error:
            if error.filename != self._settings.venc:
                raise
            raise DriverError(
                f"a worker cannot start {self._settings.venc} ({error.strerror}): install it there, or give --venc"
            ) from error
        else:
            if always_relays or not self._settings.quiet:
                for line in said.decode(errors="replace").splitlines():
                    say(line.removeprefix("venc: "))
            return True
        return False


def _cause(error: subprocess.CalledProcessError) -> str:
    if error.returncode < 0:
        return f"venc was ended by signal {-error.returncode}: check the worker's memory"
    said: str = " ".join(error.stderr.decode(errors="replace").split())
    return re.sub(r"^venc: error: (job \d+: )?", "", said) or f"venc failed with status {error.returncode}"
