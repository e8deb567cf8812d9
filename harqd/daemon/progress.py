"""A progress bar for a transfer, on a terminal."""

import sys

import trio

from harqd.daemon.stream import Stream

_REFRESH = 0.2


async def show_progress(stream: Stream) -> None:
    if not (sys.stderr and sys.stderr.isatty()):
        return
    while not (progress := stream.progress()):  # noqa: ASYNC110 (the stream is on a thread)
        await trio.sleep(_REFRESH)

    from tqdm import tqdm  # imported late: a service never needs it

    with tqdm(total=progress[1], unit="B", unit_scale=True, leave=False, mininterval=0) as bar:
        while progress:
            bar.update(progress[0] - bar.n)
            await trio.sleep(_REFRESH)
            progress = stream.progress()
