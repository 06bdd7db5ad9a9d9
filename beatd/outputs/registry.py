"""Which outputs the settings ask for."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

from beatd.outputs.link import LinkOutput
from beatd.outputs.midi.midi_output import MidiOutput
from beatd.outputs.os2l import Os2lOutput
from beatd.outputs.osc.osc_output import OscOutput
from beatd.outputs.output import Output
from beatd.outputs.schedule.cursor import BeatCursor
from beatd.outputs.settings import OutputSettings, Target


class Wanted(NamedTuple):
    target: Target
    build: Callable[[BeatCursor], Output]


def wanted_outputs(settings: OutputSettings) -> dict[Hashable, Wanted]:
    """Keyed by connection: an output whose key survives a reload is kept, and misses nothing."""
    wanted: dict[Hashable, Wanted] = {}
    uses: Counter[Hashable] = Counter()

    def add(connection: Hashable, target: Target, build: Callable[[BeatCursor], Output]) -> None:
        uses[connection] += 1
        wanted[connection, uses[connection]] = Wanted(target, build)

    for osc in settings.osc:
        port = settings.port_of(osc)
        add(("osc", osc.host, port, osc.interface), osc, partial(OscOutput, osc, port))
    for midi in settings.midi:
        add(("midi", midi.backend, midi.port), midi, partial(MidiOutput, midi))
    for os2l in settings.os2l:
        add(("os2l", os2l.host, os2l.port), os2l, partial(Os2lOutput, os2l))
    if settings.link.enabled:
        add("link", settings.link, LinkOutput)
    return wanted
