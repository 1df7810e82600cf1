"""Running independent tasks on all cores or a cluster, and resuming after a kill."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from threadpoolctl import threadpool_limits

from gff_pymc._errors import InputError, check_integer
from gff_pymc._files import FileName, atomic, make_folder
from gff_pymc._numerics.linalg import Array
from gff_pymc._progress import progress_bar
from gff_pymc._version import versions

Output = dict[str, Array]
Task = Callable[[], Output]


@dataclass(frozen=True)
class Runner:
    """A task's output must depend on the task alone, never on where or when it runs."""

    workers: int | None = None
    scheduler: str | None = None
    checkpoint: FileName | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_integer("workers", self.workers, 1)

    def run(self, tasks: Sequence[Task], label: str, identity: Any, threads: bool) -> list[Output]:
        """Run the tasks.

        `identity` names the checkpoints, so it holds all that decides the outputs.
        """
        files: list[Path] = []
        if self.checkpoint is not None:
            text = json.dumps([versions(), _source_checksum(), label, identity, len(tasks)])
            job = hashlib.sha256(text.encode()).hexdigest()[:20]
            folder = make_folder(self.checkpoint)
            files = [folder / f"{job}-{index}.npz" for index in range(len(tasks))]
        outputs = {index: kept for index, file in enumerate(files) if (kept := _read(file))}
        pending = {index: task for index, task in enumerate(tasks) if index not in outputs}
        one_thread_each = threadpool_limits(1) if len(tasks) > 1 else nullcontext()
        with progress_bar(label, len(pending)) as tick, one_thread_each:
            for index, output in self._execute(pending, threads):
                outputs[index] = output
                if files:
                    with atomic(files[index]) as scratch:
                        np.savez(scratch, **output)  # type: ignore[arg-type]
                tick()
        return [outputs[index] for index in range(len(tasks))]

    def map(self, work: Callable[[Any], Any], items: Iterable[Any], label: str) -> list[Any]:
        """Do the work for each item, in this machine's threads and with no checkpoint."""
        tasks = [partial(work, item) for item in items]
        return Runner(self.workers).run(tasks, label, None, threads=True)

    def lasting_seed(self, seed: int) -> int:
        """The seed that an interrupted run chose, or else this one, kept for the next run."""
        if self.checkpoint is None:
            return seed
        file = make_folder(self.checkpoint) / "seed.npz"
        if kept := _read(file):
            return int(kept["seed"])
        with atomic(file) as scratch:
            np.savez(scratch, seed=seed)
        return seed

    def _execute(self, tasks: dict[int, Task], threads: bool) -> Iterator[tuple[int, Output]]:
        if self.scheduler and tasks:
            yield from _on_cluster(tasks, self.scheduler)
        elif self.workers == 1 or len(tasks) < 2:
            yield from ((index, task()) for index, task in tasks.items())
        else:
            from joblib import Parallel, delayed

            backend = "threading" if threads else "loky"
            parallel = Parallel(self.workers or -1, backend, "generator_unordered")
            yield from parallel(delayed(_perform)(i, task, threads) for i, task in tasks.items())


@cache
def _source_checksum() -> str:
    """The package's code changes between its version numbers too."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _perform(index: int, task: Task, limited: bool) -> tuple[int, Output]:
    if limited:
        return index, task()
    with threadpool_limits(1):
        return index, task()


def _read(file: Path) -> Output | None:
    try:
        with np.load(file) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, BadZipFile):
        return None  # Missing or damaged: the task runs again.


def _on_cluster(tasks: dict[int, Task], address: str) -> Iterator[tuple[int, Output]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask: run pip install ".[dask]" in the clone.'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = [client.submit(_perform, i, task, False, pure=False) for i, task in tasks.items()]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
