"""Waits for several things at once."""

from collections.abc import Callable, Iterable

import trio


def in_parallel(calls: Iterable[Callable[[], None]]) -> None:
    """Each on a thread that Ctrl-C does not wait for, as it would for an executor's."""
    trio.run(_run_all, calls)


async def _run_all(calls: Iterable[Callable[[], None]]) -> None:
    async with trio.open_nursery() as nursery:
        for call in calls:
            nursery.start_soon(_run, call)


async def _run(call: Callable[[], None]) -> None:
    await trio.to_thread.run_sync(call, abandon_on_cancel=True, limiter=trio.CapacityLimiter(1))
