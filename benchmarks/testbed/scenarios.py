"""The networks and streams that transports are compared on."""

from dataclasses import dataclass

TARGET_LOSS = 1e-3


@dataclass(frozen=True)
class Scenario:
    receivers: int = 4
    mbps: float = 10
    size: int = 1316
    video: bool = False
    """One burst a frame, in place of even spacing."""
    deadline_ms: float = 100

    loss: float = 0.05
    fade_ms: float = 0
    """The mean length of an outage; 0 for independent loss."""
    feedback_loss: float = -1
    """Negative for the same as `loss`."""
    step_at_share: float = 0
    """How far into the counted time the loss becomes `loss_after`; 0 for never."""
    loss_after: float = 0
    rtt_ms: float = 10
    jitter_ms: float = 0
    seed: int = 1

    settle: float = 1.5
    """Seconds for the ends to connect. The stream then runs for the next three spans."""
    warmup: float = 4
    seconds: float = 8
    cooldown: float = 0.5

    peers: tuple[str, ...] = ("norm", "rist", "srt")
    """Those that are compared here."""
    norm_block: int = 16
    norm_parity: int = 0
    """With `norm_block`, the best setting found for this scenario."""
    margin_ms: float = 12
    """What a fixed-latency transport keeps of the deadline for its own timers."""

    @property
    def latency_ms(self) -> int:
        """The longest fixed latency that still meets the deadline."""
        return int(self.deadline_ms - self.rtt_ms / 2 - self.jitter_ms - self.margin_ms)

    def describe(self) -> str:
        loss = f"{self.loss:.0%}"
        if self.step_at_share:
            loss += f" then {self.loss_after:.0%}"
        loss += f" loss in {self.fade_ms:g} ms fades" if self.fade_ms else " loss"
        way_back = "no way back" if self.feedback_loss == 1 else f"RTT {self.rtt_ms:g} ms"
        stream = f"{self.mbps:g} Mb/s of {self.size} B" + (" in bursts" if self.video else "")
        group = f"{self.receivers} receiver{'s' if self.receivers > 1 else ''}"
        return f"{group}, {stream}, {loss}, {way_back}, deadline {self.deadline_ms:g} ms"


SCENARIOS = {
    "clean": Scenario(loss=0),
    "wifi": Scenario(receivers=8, norm_block=32, norm_parity=4),
    "tight": Scenario(rtt_ms=40, deadline_ms=60, norm_block=32, norm_parity=9),
    "fades": Scenario(
        loss=0.03, fade_ms=8, rtt_ms=20, deadline_ms=150, norm_block=96, norm_parity=22
    ),
    "video": Scenario(mbps=5, video=True, rtt_ms=20, jitter_ms=2, norm_block=16, norm_parity=5),
    "control": Scenario(mbps=0.16, size=100, loss=0.1, deadline_ms=40, norm_block=4, norm_parity=3),
    "single": Scenario(receivers=1, rtt_ms=50, deadline_ms=150, norm_block=96, norm_parity=10),
    "crowd": Scenario(
        receivers=32, mbps=2, rtt_ms=20, deadline_ms=200,
        peers=("norm",), norm_block=24, norm_parity=4,
    ),
    "fast": Scenario(receivers=1, mbps=100, loss=0.01, warmup=2, norm_block=128, norm_parity=5),
    "step": Scenario(
        loss=0.01, loss_after=0.1, step_at_share=0.4,
        peers=("norm", "rist"), norm_block=48, norm_parity=6,
    ),
    "oneway": Scenario(feedback_loss=1, peers=("norm",), norm_block=64, norm_parity=11),
    "oversize": Scenario(size=1472, peers=()),
}  # fmt: skip
