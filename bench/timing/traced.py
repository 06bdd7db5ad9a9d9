"""The `beatd` command, also writing its chunks' arrival times, hits and beats to $BEATD_TRACE."""

import json
import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does, before numpy loads

from beatd.__main__ import main
from beatd.daemon.detector import Detector
from beatd.events import Beat, Hit
from beatd.outputs.sender import Sender

chunks, beats = [], []
analyse, publish, close = Detector._analyse, Sender.publish, Sender.close


def traced_analyse(detector, placed):
    chunks.append((placed.chunk.arrival_s, []))
    analyse(detector, placed)


def traced_publish(sender, events, reading, origin_s, *rest):
    publish(sender, events, reading, origin_s, *rest)
    if events:
        chunks[-1][1].extend(event.group for event in events if isinstance(event, Hit))
        beats.extend((event.time_s, origin_s) for event in events if isinstance(event, Beat))


def traced_close(sender):
    close(sender)
    Path(os.environ["BEATD_TRACE"]).write_text(json.dumps([chunks, beats]))


if __name__ == "__main__":
    Detector._analyse, Sender.publish, Sender.close = traced_analyse, traced_publish, traced_close
    sys.exit(main())
