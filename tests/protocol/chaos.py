"""Throws a seeded mix of faults at the simulated protocol, and checks what must always hold.

The protocol has to be safe under any plan, so most seeds draw their plans at random. That is also
far cheaper than the planner's search, which the rest of the seeds use.
"""

import argparse
import sys
import traceback
from contextlib import nullcontext
from random import Random

from harqd.codes import BLOCK_CODES, STREAMING_CODES
from harqd.native.core import Drop
from harqd.protocol.receiver.receiver import Phase
from harqd.schedule.plan.plan import Scheme
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.sim.world import GROUP, SERVER, World
from tests.protocol.harness import KEY, PROFILE, assert_clean, first_sequence, planned_by

LISTENERS = 2
MAX_FAULTS = 4
PLANNER_SHARE = 0.01
RECOVERY = 1.5
"""Seconds from the last fault until nothing may be lost any more."""


class Chaos:
    """A receiver that restarts comes back as a fresh host, so each host has one history."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.world = World(LISTENERS + MAX_FAULTS, seed, PROFILE)
        self.uses_planner = random.random() < PLANNER_SHARE
        self.key = random.choice([None, KEY])
        self.rtt = random.choice([0.001, 0.01, 0.04])
        self.rate = random.choice([20, 60, 150])
        self.sizes = random.choice([(8, 8), (100, 100), (8, 1400), (1316, 1316), (8, 4000)])
        self.group = self.server = None
        self.deliveries = {}
        self.senders_started = 0
        for host in self.world.lan.hosts:
            host.drift = random.uniform(-1e-4, 1e-4)
            if random.random() < 0.3:
                host.clock_offset = (1 << 32) - random.randrange(3_000_000)
        self.calm(random.choice([0.0, 0.03, 0.15]))

    def choose_code(self, *others):
        return "auto" if self.uses_planner else self.random.choice([*BLOCK_CODES, *others])

    def choose_scheme(self, problem):
        random, deadline = self.random, problem.goal.deadline
        k = random.randint(1, min(40, 1 + int(problem.traffic.rate * (deadline or 1.0) / 3)))
        return Scheme(
            k,
            parity=random.randint(0, k // 2 + 1),
            rounds=random.randint(0 if deadline else 1, 2),
            spare=random.choice([0.0, 1.0]),
            spread=random.choice([0.0, 0.002]),
            copies=random.randint(1, 2),
        )

    def run(self):
        with nullcontext() if self.uses_planner else planned_by(self.choose_scheme):
            self.play()

    def calm(self, loss):
        self.loss = loss
        self.world.shape(loss=loss, rtt=self.rtt)
        for host in self.world.receiver_hosts:
            host.output_blocked = False
            for link in (host.down, host.up):
                link.duplicate, link.damage, link.hold = 0.0, 0.0, 0

    def start_receiver(self, *, no_feedback=False):
        index = len(self.deliveries)
        delivery = self.random.choice(["ordered", "immediate", "timed"])
        self.deliveries[index] = delivery
        settings = RecvSettings(
            group=self.group, from_=self.server, delivery=delivery, no_feedback=no_feedback
        )
        self.world.start_receiver(index, settings, key=self.key)

    def start_sender(self, index=0):
        self.senders_started += 1
        near_wrap = (1 << 32) - self.random.randrange(1, 300)
        with first_sequence(self.random.choice([near_wrap, self.random.getrandbits(32)])):
            return self.world.start_sender(self.settings, index=index, key=self.key)

    def running(self):
        return [index for index, end in enumerate(self.world.receivers) if end]

    def wait(self):
        self.world.run(self.random.choice([0.02, 0.2, 0.7]) * self.random.uniform(0.5, 1.5))

    def spoil_link(self, apply):
        host = self.world.receiver_hosts[self.random.choice(self.running())]
        for link in self.random.choice([[host.down], [host.up], [host.down, host.up]]):
            apply(link)
        self.wait()
        if self.random.random() < 0.6:
            self.calm(self.loss)

    def dead_link(self):
        self.spoil_link(lambda link: setattr(link, "loss", 1.0))

    def fades(self):
        def fade(link):
            link.loss, link.fade = 0.3, 20_000

        self.spoil_link(fade)

    def reordering(self):
        self.spoil_link(lambda link: setattr(link, "jitter", self.random.randrange(200_000)))

    def duplication(self):
        self.spoil_link(lambda link: setattr(link, "duplicate", 0.5))

    def holding(self):
        self.spoil_link(lambda link: setattr(link, "hold", self.random.randrange(100_000, 300_000)))

    def slow_output(self):
        self.world.receiver_hosts[self.random.choice(self.running())].output_blocked = True
        self.wait()
        self.calm(self.loss)

    def frozen_receiver(self):
        index = self.random.choice(self.running())
        self.world.freeze_receiver(index)
        self.wait()
        self.world.freeze_receiver(index, frozen=False)

    def damage(self):
        self.spoil_link(lambda link: setattr(link, "damage", self.random.choice([0.02, 0.3])))

    def stall(self, seconds):
        if self.random.random() < 0.5:
            self.world.stall_sender(seconds)
        else:
            self.world.stall_receiver(self.random.choice(self.running()), seconds)
        self.world.run(seconds)

    def short_stall(self):
        self.stall(self.random.uniform(0.05, 1.0))

    def restarted_receiver(self):
        self.world.kill_receiver(self.random.choice(self.running()))
        self.start_receiver()
        self.wait()

    def link_faults(self):
        names = "dead_link fades reordering duplication holding slow_output frozen_receiver"
        return [*(getattr(self, name) for name in names.split()), self.short_stall]

    def strike(self, faults):
        for _ in range(self.random.randint(1, MAX_FAULTS)):
            self.random.choice(faults)()
        self.calm(0.0)

    def check_integrity(self):
        for index, delivery in self.deliveries.items():
            assert_clean(self.world.receiver_hosts[index].tally, ordered=delivery != "immediate")


class LiveChaos(Chaos):
    def feed(self, index=0, **options):
        size, max_size = self.sizes
        return self.world.feed(self.rate, size, max_size=max_size, index=index, **options)

    def restarted_sender(self):
        self.world.kill_sender()
        self.wait()
        self.start_sender()
        self.feed()

    def second_sender(self):
        self.start_sender(1)
        self.feed(1)
        self.wait()
        self.world.kill_sender(1)

    def paused_input(self):
        self.feed(count=0)
        self.wait()
        self.feed(input_burst=self.random.choice([1, 8]))

    def play(self):
        random, world = self.random, self.world
        self.settings = SendSettings(
            deadline=random.choice([0.06, 0.15, 0.4]),
            target_loss=random.choice([1e-2, 1e-3]),
            code=self.choose_code(*STREAMING_CODES),
            max_rate=random.choice([None, None, 40.0 * self.rate * (self.sizes[1] + 200)]),
        )
        self.start_receiver()
        self.start_receiver(no_feedback=random.random() < 0.2)
        self.start_sender()
        world.run(0.2)
        joined = {
            index: (end.rx.state.release, end.rx.state.delivered + end.rx.state.lost)
            for index, end in enumerate(world.receivers)
            if end and end.sender
        }
        self.feed()
        self.wait()
        faults = [self.restarted_sender, self.second_sender, self.restarted_receiver]
        if self.key:  # without one, a live stream spends no bytes on noticing damage
            faults.append(self.damage)
        self.strike([*self.link_faults(), *faults, self.paused_input])
        self.feed()
        world.run(RECOVERY + self.settings.deadline)
        world.lan.state.counting = True
        self.feed(count=10, then_end=True)
        world.run(10 / self.rate + self.settings.deadline + 1.0)

        self.check_integrity()
        sender = world.senders[0]
        assert sender.finished
        for index in self.running():
            state, tally = world.receivers[index].rx.state, world.receiver_hosts[index].tally
            assert tally.on_time + tally.late == 10, "the stream did not recover"
            assert state.ended
            assert state.release == sender.tx.state.next
            assert world.lan.state.damaged or not state.dropped[Drop.MALFORMED]
            if index in joined and self.senders_started == 1:
                first, before = joined[index]
                owed = (sender.tx.state.next - first) % (1 << 32)
                assert state.delivered + state.lost - before == owed


class TransferChaos(Chaos):
    """Faults that a transfer must come through."""

    def play(self):
        random, world = self.random, self.world
        self.settings = SendSettings(
            code=self.choose_code(),
            max_rate=8.0 * self.rate * 1500,
            wait_for=LISTENERS,
        )
        for _ in range(LISTENERS):
            self.start_receiver()
        sender = self.start_sender()
        count = random.randrange(3 * self.rate)
        world.feed(0.0, self.sizes[0], max_size=self.sizes[1], count=count, then_end=True)
        while len(sender.membership) < LISTENERS and not sender.finished and world.now < 10:
            world.run(0.05)
        self.strike([*self.link_faults(), self.damage])
        while not sender.finished and world.now < 60:
            world.run(0.5)
        world.run(6.0)

        self.check_integrity()
        assert sender.finished
        for index in range(LISTENERS):
            receiver = world.receivers[index]
            assert (receiver.phase, receiver.failure) == (Phase.FINISHED, None)
            assert world.receiver_hosts[index].tally.delivered == count
        assert (sender.ledger.confirmed, sender.incomplete) == (LISTENERS, False)


class Upheaval(Chaos):
    """Faults that may well break a transfer. Whoever reports success must be right."""

    def begin(self, *, live):
        random = self.random
        self.world.kill_sender()
        self.settings = SendSettings(
            group=self.group,
            serve=self.server,
            deadline=0.15 if live else None,
            code=self.choose_code(),
            max_rate=8.0 * self.rate * 1500,
            wait_for=0 if live else random.randint(0, LISTENERS),
        )
        sender, count = self.start_sender(), random.randrange(3 * self.rate)
        size, max_size = self.sizes
        self.world.feed(self.rate * live, size, max_size=max_size, count=count, then_end=True)
        if not live:
            self.transfers.append((sender, count))

    def start_receiver(self):
        super().start_receiver(no_feedback=not self.server and self.random.random() < 0.1)
        self.receivers.append(self.world.receivers[len(self.receivers)])

    def long_stall(self):
        self.stall(self.random.uniform(4.0, 20.0))

    def restarted_sender(self):
        self.begin(live=False)
        self.wait()

    def live_interlude(self):
        self.begin(live=True)
        self.wait()
        self.restarted_sender()

    def stopped_sender(self):
        self.world.senders[0].stop(self.world.lan.clock(0))
        self.world.lan.touch(0)
        self.wait()

    def play(self):
        world, self.transfers, self.receivers = self.world, [], []
        self.group, self.server = self.random.choice(
            [(GROUP, None), (GROUP, SERVER), (None, SERVER)]
        )
        for _ in range(LISTENERS):
            self.start_receiver()
        if self.random.random() < 0.25:
            self.live_interlude()
        else:
            self.restarted_sender()
        restarts = [self.restarted_receiver, self.restarted_sender, self.live_interlude]
        faults = [self.damage, self.long_stall, self.stopped_sender, *restarts]
        self.strike([*self.link_faults(), *faults, *faults])
        give_up_at = world.now + 30
        while world.now < give_up_at and not world.senders[0].finished:
            world.run(0.5)
        world.run(0.5)
        self.check_claims()

    def check_claims(self):
        for sender, count in self.transfers:
            copies = 0
            for receiver, host in zip(self.receivers, self.world.receiver_hosts, strict=False):
                stored = receiver.phase in (Phase.LINGERING, Phase.FINISHED)
                followed = receiver.sender and receiver.sender.beacon.session
                if stored and not receiver.failure and followed == sender.tx.config.session:
                    assert host.tally.delivered == count, "a receiver took a part for the whole"
                    assert_clean(host.tally)
                    copies += 1
            assert sender.ledger.confirmed <= copies, "a sender counted a copy that is not whole"
            if sender.finished and not sender.incomplete:
                assert copies >= sender.settings.wait_for, "a sender succeeded with too few copies"


def run_seed(seed):
    (TransferChaos, LiveChaos, Upheaval, LiveChaos, Upheaval)[seed % 5](seed).run()


def main():
    parser = argparse.ArgumentParser(prog="scripts/chaos", description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=10_000, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    failed = 0
    for done, seed in enumerate(range(arguments.first, arguments.first + arguments.count), 1):
        try:
            run_seed(seed)
        except Exception:
            failed += 1
            print(f"seed {seed} failed\n{traceback.format_exc(limit=-2)}", flush=True)
        if done % 500 == 0 or done == arguments.count:
            print(f"{done - failed} of {done} seeds passed", flush=True)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
