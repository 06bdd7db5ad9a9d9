"""An OSC target: events go in, and its profile's messages go out."""

from dataclasses import dataclass

from beatd.events import Hit, Reading, State
from beatd.outputs.net.udp import UdpDestination
from beatd.outputs.osc.profile import EVENT_FIELDS, EventName, Message, Profile, Renderer
from beatd.outputs.osc.template import Fields
from beatd.outputs.osc.wire import encode
from beatd.outputs.output import NEVER, Bands, Output
from beatd.outputs.schedule.cursor import BeatCursor, Tick
from beatd.outputs.settings import OscTarget, OutputSettings, Target, join_host_port

STATUS_HZ = 4.0
STATE_HZ = 1.0
LEVEL_FLOOR_DBFS = -60.0
# Lets a limit of 2 Hz pass every beat of 120 BPM, though beats never come exactly on time.
_RATE_SLACK = 0.97
# These may go out early, with a beat or a release, which saves waking up for them alone.
_EARLY_S: dict[EventName, float] = {"state": 0.15, "status": 0.15}
_HIT_EVENTS: dict[str, EventName] = {"low": "hit/low", "mid": "hit/mid", "high": "hit/high"}


def level_share(level_dbfs: float) -> float:
    """The input level as 0..1, linear in decibels."""
    return min(max(1 - level_dbfs / LEVEL_FLOOR_DBFS, 0.0), 1.0)


@dataclass(slots=True)
class _Rule:
    """A message of the profile, and what its limits need to remember."""

    message: Message
    renderer: Renderer
    latest: dict[int, tuple[float, bytes]]  # by band, or 0: when it last went out, and as what

    def admits(self, datagram: bytes, band: int, now_s: float) -> bool:
        if not self.message.max_hz and not self.message.repeat_s:
            return True
        sent_s, sent = self.latest.get(band, (-NEVER, b""))
        if self.message.max_hz and now_s - sent_s < _RATE_SLACK / self.message.max_hz:
            return False
        if datagram == sent and now_s - sent_s < self.message.repeat_s:
            return False
        self.latest[band] = (now_s, datagram)
        return True


class OscOutput(Output):
    def __init__(self, target: OscTarget, port: int, cursor: BeatCursor) -> None:
        super().__init__(f"osc {join_host_port(target.host, port)}", cursor)
        self._port = port
        self._destination = UdpDestination(target.host, port, target.interface, self.condition)
        self._profile: Profile | None = None
        self._rules: dict[EventName, list[_Rule]] = {}
        self._turns = dict.fromkeys(EVENT_FIELDS, 0)
        self._pressed: dict[str, tuple[float, bytes]] = {}  # by address: when and how to release
        self._stream_hz: dict[EventName, float] = {}
        self._stream_due_s = dict.fromkeys(EVENT_FIELDS, 0.0)

    def start(self) -> None:
        self._destination.start()

    def configure(self, target: Target, settings: OutputSettings) -> None:
        assert isinstance(target, OscTarget)
        prefix = "" if target.profile == "default" else f"{target.profile}@"
        self.condition.name = f"osc {prefix}{join_host_port(target.host, self._port)}"
        if (profile := settings.profile_of(target)) != self._profile:
            self._profile = profile
            self._rules = {}
            for message in profile.messages:
                rule = _Rule(message, Renderer(message, profile.vars), {})
                self._rules.setdefault(message.event, []).append(rule)
        rates_hz: dict[EventName, float] = {
            "state": STATE_HZ,
            "status": STATUS_HZ,
            "phase": target.phase_hz,
            "band": target.bands_hz,
        }
        self._stream_hz = {
            event: hz for event, hz in rates_hz.items() if hz and event in self._rules
        }
        self.wants_bands = "band" in self._stream_hz

    def beat(self, tick: Tick, now_s: float) -> None:
        bpm = tick.bpm
        while self._profile and 0 < self._profile.max_bpm < bpm:
            bpm /= 2
        bar = tick.position // tick.beats_per_bar
        fields = {
            "bpm": bpm,
            "count": tick.place,
            "beat": tick.position + 1,
            "bar": bar + 1,
            "confidence": tick.confidence,
        }
        self._send("beat", fields, tick.position, now_s)
        if tick.place == 1:
            self._send("bar", fields, bar, now_s)

    def hit(self, hit: Hit, now_s: float) -> None:
        event = _HIT_EVENTS[hit.group]
        self._send(event, {"strength": hit.strength}, self._take_turn(event), now_s)

    def state(self, state: State, now_s: float) -> None:
        self._send("state", {"state": state.value}, 0, now_s)

    def run_timers(self, now_s: float) -> float:
        next_s = NEVER
        for address, (due_s, _) in list(self._pressed.items()):
            if due_s <= now_s:
                self._release(address)
            else:
                next_s = min(next_s, due_s)
        return next_s

    def run_streams(
        self, now_s: float, reading: Reading, bands: Bands | None, muted: bool
    ) -> float:
        self._destination.check_lookup(now_s)
        next_s = NEVER
        for event, rate_hz in self._stream_hz.items():
            due_s = self._stream_due_s[event]
            if due_s - _EARLY_S.get(event, 0.0) <= now_s:
                # On a grid common to all targets, so that they share their wake-ups.
                self._stream_due_s[event] = (int(max(now_s, due_s) * rate_hz + 0.01) + 1) / rate_hz
                turn = self._take_turn(event)
                for band, fields in enumerate(self._stream(event, now_s, reading, bands, muted)):
                    self._send(event, fields, turn, now_s, band)
            next_s = min(next_s, self._stream_due_s[event])
        return next_s

    def rest(self) -> None:
        for address in list(self._pressed):
            self._release(address)

    def close(self) -> None:
        self._destination.close()

    def _stream(
        self, event: EventName, now_s: float, reading: Reading, bands: Bands | None, muted: bool
    ) -> list[Fields]:
        if event == "state":
            return [{"state": reading.state.value}]
        if event == "status":
            return [{"level": level_share(reading.level_dbfs), "confidence": reading.confidence}]
        if event == "phase":
            phase = self.cursor.phase(now_s)
            return [] if muted or phase is None else [{"phase": phase}]
        # Zeros, not silence: a receiver would keep its lights at the last level it heard.
        is_dark = muted or reading.state in (State.NO_INPUT, State.SILENT)
        return [
            {"band": number, "level": 0.0 if is_dark else level}
            for number, level in enumerate(bands[0] if bands else (), 1)
        ]

    def _take_turn(self, event: EventName) -> int:
        self._turns[event] += 1
        return self._turns[event] - 1

    def _send(
        self, event: EventName, fields: Fields, turn: int, now_s: float, band: int = 0
    ) -> None:
        for rule in self._rules.get(event, ()):
            message = rule.message
            if turn % message.every:
                continue
            address, value = rule.renderer.render(fields)
            datagram = encode(address, value)
            if not rule.admits(datagram, band, now_s):
                continue
            self._release(address)  # a receiver needs the release to see the next press
            self._destination.send(datagram)
            if message.release is not None:
                release = encode(address, rule.renderer.typed(message.release))
                self._pressed[address] = (now_s + message.hold_s, release)
                if not message.hold_s:
                    self._release(address)

    def _release(self, address: str) -> None:
        if pressed := self._pressed.pop(address, None):
            self._destination.send(pressed[1], even_if_late=True)
