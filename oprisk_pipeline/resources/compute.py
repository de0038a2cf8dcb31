"""Where independent pieces of work run: here, in worker processes or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache, cached_property
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from oprisk_pipeline.errors import ConfigError, OpriskError
from oprisk_pipeline.lda.streams import usable_cores

T = TypeVar("T")

# Starting workers costs about a second, so short stages stay in this process.
_WORTH_WORKERS_SECONDS = 4.0


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _call(work: Callable[[], T]) -> T:
    # A threaded BLAS sums in another order, and results must not depend on where they ran.
    with _thread_pools().limit(limits=1, user_api="blas"):
        return work()


class Compute(ExitStack):
    def __init__(self, workers: int | None = None, dask: str | None = None) -> None:
        super().__init__()
        self.workers = workers or usable_cores()
        self._scheduler = dask

    def map(self, works: Sequence[Callable[[], T]]) -> Iterator[T]:
        """The results of `works`, in order."""
        if self._scheduler and len(works) > 1:
            yield from self._spread(self._cluster, works, pure=False)
            return
        started = time.perf_counter()
        for done, work in enumerate(works, start=1):
            yield _call(work)
            spent, left = time.perf_counter() - started, len(works) - done
            if self.workers > 1 and spent > 0.5 and spent / done * left > _WORTH_WORKERS_SECONDS:
                yield from self._spread(self._processes, works[done:])
                return

    @staticmethod
    def _spread(pool: Any, works: Sequence[Callable[[], T]], **options: Any) -> Iterator[T]:
        for future in [pool.submit(_call, work, **options) for work in works]:
            yield future.result()

    @cached_property
    def _processes(self) -> Any:
        import loky

        # The timeout lets idle workers end by themselves if this process is killed.
        pool = loky.ProcessPoolExecutor(self.workers, timeout=20)
        self.callback(pool.shutdown, kill_workers=True)
        return pool

    @cached_property
    def _cluster(self) -> Any:
        try:
            import distributed
        except ImportError as error:
            raise ConfigError("compute.dask needs the package's `dask` extra") from error
        connect: Any = distributed.Client
        try:
            return self.enter_context(connect(self._scheduler, set_as_default=False, timeout=15))
        except (OSError, ValueError) as error:
            raise OpriskError(f"compute.dask: cannot reach {self._scheduler}: {error}") from error
