"""Runs one stream as a whole process, for `harqd send` and `harqd recv`."""

import signal
from collections.abc import AsyncIterator

import trio

from harqd.daemon.process import favour_streams, flush_logs
from harqd.daemon.stream.base import Stream
from harqd.daemon.stream.snapshot import State, StreamSnapshot
from harqd.daemon.telemetry.exporter import Exporter
from harqd.daemon.telemetry.logs import get_logger
from harqd.daemon.telemetry.progress import show_progress
from harqd.errors import HarqdError
from harqd.settings.streams import Address, RecvSettings, SendSettings


def make_stream(settings: SendSettings | RecvSettings) -> Stream:
    # Each end imports only its own half.
    if isinstance(settings, SendSettings):
        from harqd.daemon.stream.sending import SendStream

        return SendStream(None, settings)
    from harqd.daemon.stream.receiving import RecvStream

    return RecvStream(None, settings)


def run_single(settings: SendSettings | RecvSettings, metrics: Address | None) -> int:
    """Returns the exit status."""
    for doubt in settings.doubts:
        get_logger().warning(doubt)
    outcome = trio.run(_main, settings, metrics)
    if isinstance(outcome, HarqdError):
        raise outcome
    return outcome


async def _main(settings: SendSettings | RecvSettings, metrics: Address | None) -> int | HarqdError:
    failure = None
    stream: Stream
    with (
        trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals,
        Exporter(
            metrics, lambda: [StreamSnapshot(stream.name, State.RUNNING, settings, stream)]
        ) as exporter,
        make_stream(settings) as stream,
    ):
        favour_streams()
        async with trio.open_nursery() as nursery:
            running = trio.CancelScope()
            nursery.start_soon(_stop_on_signal, signals, running, stream)
            nursery.start_soon(exporter.serve)
            nursery.start_soon(flush_logs)
            nursery.start_soon(show_progress, stream)
            try:
                with running:
                    await stream.serve()
            except HarqdError as error:
                failure = error
            nursery.cancel_scope.cancel()
    stream.log.info("summary", **stream.summary())
    return failure or stream.exit_status


async def _stop_on_signal(
    signals: AsyncIterator[int], running: trio.CancelScope, stream: Stream
) -> None:
    await anext(signals)
    running.cancel()
    await anext(signals)
    stream.abort()
