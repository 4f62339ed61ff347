"""Runs independent jobs side by side, so that one's failure costs no other's result."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


def default_workers() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def run_jobs(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    workers: int = 1,
    executor: Executor | None = None,
    progress: str | None = None,
) -> list[Result | Exception]:
    """The result of `work` on each job, in order, or the exception that it raised.

    Jobs go to `executor` if there is one, and otherwise to `workers` processes. With `progress`,
    a bar of that title is shown while standard error is a terminal.
    """
    results: dict[int, Result | Exception] = {}
    with _progress_bar(progress, len(jobs)) as advance:
        if executor is not None:
            finished = _on_executor(executor, work, dict(enumerate(jobs)))
        elif workers > 1 and len(jobs) > 1:
            finished = _on_processes(min(workers, len(jobs)), work, dict(enumerate(jobs)))
        else:
            finished = ((index, _attempt(work, job)) for index, job in enumerate(jobs))
        try:
            for index, result in finished:
                results[index] = result
                advance()
        finally:
            finished.close()
    return [results[index] for index in range(len(jobs))]


def _attempt(work: Callable[[Job], Result], job: Job) -> Result | Exception:
    try:
        return work(job)
    except Exception as error:
        return error


def _on_executor(
    executor: Executor, work: Callable[[Job], Result], jobs: dict[int, Job]
) -> Generator[tuple[int, Result | Exception]]:
    futures = {}
    try:
        for index, job in jobs.items():
            try:
                futures[executor.submit(work, job)] = index
            except RuntimeError as error:  # The executor broke while jobs were still going in.
                yield index, error
        for future in as_completed(futures):
            yield futures[future], _attempt(lambda done: done.result(), future)
    finally:
        for future in futures:
            future.cancel()


def _on_processes(
    workers: int, work: Callable[[Job], Result], jobs: dict[int, Job]
) -> Generator[tuple[int, Result | Exception]]:
    """A worker that dies breaks its whole pool, so the jobs caught up in that run again singly."""
    caught_up = []
    with _pool(workers) as pool:
        for index, result in _on_executor(pool, work, jobs):
            if isinstance(result, BrokenProcessPool):
                caught_up.append(index)
            else:
                yield index, result
    for index in caught_up:
        with _pool(1) as pool:
            yield from _on_executor(pool, work, {index: jobs[index]})


@contextmanager
def _pool(workers: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    # A worker that is killed cannot remove its temporary files, so they all go in one folder.
    scratch = tempfile.TemporaryDirectory(prefix="dohcc-", ignore_cleanup_errors=True)
    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(scratch.name,))
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        with scratch:
            pool.shutdown(cancel_futures=True)


def _start_worker(scratch: str) -> None:
    """Leave Ctrl-C to the parent, and give a worker's own children a group to be ended by."""
    tempfile.tempdir = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, lambda *_: os.killpg(os.getpid(), signal.SIGKILL))


@contextmanager
def _progress_bar(title: str | None, total: int) -> Iterator[Callable[[], None]]:
    if title is None or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # No refresh thread: the workers are forked while the bar is up.
    console = Console(stderr=True)
    with Progress(console=console, transient=True, auto_refresh=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda: bar.update(task, advance=1, refresh=True)
