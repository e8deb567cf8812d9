"""Examines several streams in the time of one."""

from collections.abc import Mapping
from functools import partial

from harqd.cli.doctor.examination import Examination
from harqd.cli.doctor.receiving import RecvExamination
from harqd.cli.doctor.sending import SendExamination
from harqd.cli.doctor.threads import in_parallel
from harqd.settings.streams import RecvSettings, SendSettings


def examine(
    streams: Mapping[str | None, SendSettings | RecvSettings], seconds: float
) -> list[Examination]:
    examinations: list[Examination] = [
        SendExamination(name, each)
        if isinstance(each, SendSettings)
        else RecvExamination(name, each)
        for name, each in streams.items()
    ]
    for examination in examinations:
        examination.inspect()
    in_parallel(partial(examination.listen, seconds) for examination in examinations)
    return examinations
