"""Finds or starts a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil
from distributed import Client, LocalCluster

from .plans import DriverError

LOOPBACK = "127.0.0.1"


@contextmanager
def remote_client(address: str, timeout: int) -> Iterator[Client]:
    """A client of the scheduler at that address."""
    try:
        client = Client(address, timeout=timeout)
    except (OSError, ValueError) as error:
        raise DriverError(f"cannot reach a scheduler at {address} ({error}): check the address") from error
    with client:
        yield client


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """A client of a new cluster that only this machine can reach, and that runs so many jobs at once."""
    with LocalCluster(
        host=LOOPBACK,
        n_workers=1,
        # A worker only waits for venc, so threads serve as well as processes.
        threads_per_worker=workers,
        processes=False,
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
    ) as cluster:
        try:
            with Client(cluster) as client:
                yield client
        finally:
            _stop_jobs()


def _stop_jobs() -> None:
    """Dask cannot stop a task that runs, and would wait for it. A job leaves no half-written result."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            child.kill()
