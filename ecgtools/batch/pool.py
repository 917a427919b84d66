"""Run jobs in processes on this machine.

The standard pools give up all their work, or hang, when one process dies. Here a death costs only the
recording that the process held.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from ecgtools.batch.job import Job, Outcome, failed, run_job
from ecgtools.stream.read_ahead import available_cores as available_cores


def run_in_processes(jobs: Iterable[Job], processes: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Yield outcomes as they come. A job is drawn only when a process is free for it."""
    waiting = iter(jobs)
    busy: list[_Worker] = []
    try:
        while True:
            while len(busy) < processes and (job := next(waiting, None)):
                busy.append(_Worker())
                busy[-1].begin(job)
            if not busy:
                return
            ready = wait([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready]:
                done = worker.job, worker.outcome()
                if worker.process.is_alive() and (job := next(waiting, None)):
                    worker.begin(job)
                else:
                    worker.stop()
                    busy.remove(worker)
                yield done
    finally:
        for worker in busy:
            worker.stop()


class _Worker:
    job: Job

    def __init__(self) -> None:
        # A fork starts with the libraries loaded; elsewhere than on Linux it is not safe.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)  # type: ignore[attr-defined]
        self.process.start()
        theirs.close()

    def begin(self, job: Job) -> None:
        self.job = job
        with suppress(OSError):  # it has died, and `outcome` will say so
            self.pipe.send(job)

    def outcome(self) -> Outcome:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return failed(self.job.recording, f"its process died ({cause}); the next run will try again")

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_job(pipe.recv()))


def _follow_parent() -> None:
    """After `kill -9` of the parent, an orphan would keep the folder locked."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
