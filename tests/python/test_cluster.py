"""Plans on Dask, with every process on the loopback interface, and on GNU parallel."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from support import LOOPBACK_ONLY, PATIENCE, ROOT, VENC, assert_judges_play, contents, run, write_clip

SIZE, FRAMES = "384x192", 48
DRIVER = [sys.executable, "-m", "venc_dask"]
ENCODE = ["in.y4m", "--chunk", "8", "--hash", "--preset", "veryfast"]
PACK = ["pack", "in.y4m", "--tiles", "2x1", "--keyint", "8", "--frames", "16", "--preset", "ultrafast"]


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(VENC.parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [LOOPBACK_ONLY, ROOT / "cli" / "python"])))
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    write_clip("in.y4m", FRAMES, SIZE)


@pytest.fixture
def start():
    """Starts processes, each in a group of its own, and ends them with the test."""
    started = []

    def start(*command, **options):
        started.append(subprocess.Popen(command, start_new_session=True, **options))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


class Cluster:
    """A scheduler and its workers as processes. They have Dask and venc, but not the driver."""

    def __init__(self, start):
        self.start = lambda *command: start(*command, env=os.environ | {"PYTHONPATH": str(LOOPBACK_ONLY)})
        self.scheduler = self.dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        self.address = wait_for(self.read_address, self.scheduler)

    def dask(self, *arguments):
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return self.start(sys.executable, "-m", "dask", *arguments, *private)

    def add_worker(self):
        return self.dask("worker", self.address, "--nthreads", "1", "--no-nanny")

    @staticmethod
    def read_address():
        with suppress(OSError, ValueError):
            return json.loads(Path("scheduler.json").read_text())["address"]


def wait_for(find, process):
    """What `find` returns once it finds something, which must be before the process ends."""
    deadline = time.monotonic() + PATIENCE
    while not (found := find()):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)
    return found


def freeze_job(worker):
    """Stops the worker's venc, if it is encoding: it has its source open, and has started its threads."""
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(worker.pid).children():
            if child.name() != "venc":
                continue
            child.suspend()
            if child.num_threads() > 1 and any(file.path.endswith("in.y4m") for file in child.open_files()):
                return child
            child.resume()
    return None


def plan(*arguments, name="plan.jsonl"):
    Path(name).write_bytes(run("venc", *arguments, "--plan").stdout)


def on_one_machine(*arguments):
    """The stream of the same plan from venc alone."""
    plan(*arguments, "-o", "local.266", name="local.jsonl")
    run("venc", "run", "local.jsonl")
    return run("venc", "assemble", "local.jsonl", "-o", "-").stdout


def test_a_worker_killed_in_mid_job_changes_no_byte(start):
    expected = on_one_machine(*ENCODE)
    run("venc", *PACK, "-o", "plain")
    plan(*ENCODE, "-o", "out.266")
    plan(*PACK, "-o", "package", name="package.jsonl")
    cluster = Cluster(start)
    victim = cluster.add_worker()
    # Without retries, only Dask's own recovery can finish the victim's job.
    driver = start(*DRIVER, "plan.jsonl", "package.jsonl", "--scheduler", cluster.address, "--retries", "0")
    wait_for(lambda: freeze_job(victim), driver)
    done_before = len(list(Path().glob("[op]*.parts/*.result")))
    cluster.add_worker()
    wait_for(lambda: len(list(Path().glob("[op]*.parts/*.result"))) > done_before, driver)
    assert not (Path("out.266").exists() and Path("package").exists())
    os.killpg(victim.pid, signal.SIGKILL)

    assert driver.wait(PATIENCE) == 0
    assert Path("out.266").read_bytes() == expected
    assert_judges_play(Path("out.266"), FRAMES, SIZE)
    assert contents(Path("package")) == contents(Path("plain"))
    run("venc", "view", "package", "--viewport", "90,0", "--slots", "1", "-o", "view.266")
    assert_judges_play(Path("view.266"), 16, "320x256")


def test_losing_the_scheduler_is_a_clear_error(start):
    plan(*ENCODE)
    cluster = Cluster(start)
    worker = cluster.add_worker()
    driver = start(*DRIVER, "plan.jsonl", "--scheduler", cluster.address, "--timeout", "5", stderr=subprocess.PIPE)
    wait_for(lambda: freeze_job(worker), driver)
    cluster.scheduler.kill()
    said = driver.communicate(timeout=PATIENCE)[1].decode()
    assert driver.returncode == 1 and "venc-dask: error: lost the scheduler" in said and "Traceback" not in said


def test_a_local_cluster_retries_and_a_rerun_does_only_what_failed():
    expected = on_one_machine(*ENCODE)
    plan(*ENCODE, "-o", "out.266")
    # Job 2 fails three times.
    Path("flaky").write_text(
        """#!/bin/sh
        lines=$(cat)
        case "$1 $lines" in run*'"index":2,'*)
            echo >>tries
            [ $(wc -l <tries) -le 3 ] && echo 'venc: error: job 2: the disk is away' >&2 && exit 1
        esac
        printf '%s' "$lines" | venc "$@"
        """
    )
    Path("flaky").chmod(0o755)
    command = [*DRIVER, "plan.jsonl", "--venc", "./flaky", "--retries", "1", "--jobs", "2"]
    said = run(*command, status=1).stderr.decode()
    assert re.search(r"error: job 2 of \S+out.266: the disk is away\n.*1 of 1 outputs not written", said), said
    assert Path("tries").read_text() == "\n" * 2 and not Path("out.266").exists()
    done = {path: path.stat().st_ino for path in Path("out.266.parts").iterdir()}
    assert len(done) == 5

    assert b"48 frames" in run(*command).stderr
    assert Path("tries").read_text() == "\n" * 4 and Path("out.266").read_bytes() == expected
    assert done == {path: path.stat().st_ino for path in done}


def test_interrupting_a_local_cluster_stops_its_jobs(start):
    plan(*ENCODE)
    driver = start(*DRIVER, "plan.jsonl", stderr=subprocess.PIPE)
    job = wait_for(lambda: freeze_job(driver), driver)
    driver.terminate()
    said = driver.communicate(timeout=PATIENCE)[1]
    assert (driver.returncode, said) == (130, b"venc-dask: interrupted; the jobs that were done are kept\n")
    assert not psutil.wait_procs([job], PATIENCE)[1] and not Path("in.266").exists()


def test_each_failure_is_one_line_with_its_cause():
    plan(*ENCODE)
    Path("new.jsonl").write_text('{"version": 2}')
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        nobody = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for arguments, cause in [
            (["absent.jsonl"], "cannot read absent.jsonl"),
            (["-"], "standard input has no jobs"),
            (["in.y4m"], "in.y4m, line 1 is not a job"),
            (["new.jsonl"], "format version 2"),
            (["plan.jsonl", "--scheduler", nobody, "--timeout", "1"], f"cannot reach a scheduler at {nobody}"),
            (["plan.jsonl", "--venc", "./absent"], "a worker cannot start ./absent"),
        ]:
            said = run(*DRIVER, *arguments, input=b"", status=1).stderr.decode()
            assert said.startswith("venc-dask: error: ") and cause in said and said.count("\n") == 1, said


def manual_script(heading):
    """The first example under a heading of the manual."""
    page = (ROOT / "docs" / "clusters.md").read_text()
    return page.split(f"## {heading}\n")[1].split("```sh\n")[1].split("```")[0]


def test_the_driver_reads_a_plan_in_utf_16():
    encode = ["in.y4m", "--frames", "2", "--chunk", "1", "--preset", "ultrafast"]
    expected = on_one_machine(*encode)
    plan(*encode, "-o", "out.266")
    Path("wide.jsonl").write_text(Path("plan.jsonl").read_text(), encoding="utf-16", newline="\r\n")
    run(*DRIVER, "wide.jsonl", "--venc", VENC, "--jobs", "1")
    assert Path("out.266").read_bytes() == expected


def test_the_manuals_line_for_gnu_parallel():
    expected = on_one_machine(*ENCODE)
    plan(*ENCODE, "-o", "out.266")
    run("sh", "-ec", manual_script("GNU parallel"), env=os.environ | {"PARALLEL_HOME": os.getcwd()})
    assert Path("out.266").read_bytes() == expected
