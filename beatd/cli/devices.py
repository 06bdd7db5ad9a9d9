"""`beatd devices`: the inputs that can be opened just now."""

import argparse
import shlex

from beatd.audio.devices.naming import suggested_name
from beatd.audio.devices.portaudio import list_inputs
from beatd.cli.terminal import printable


def main(_args: argparse.Namespace) -> int:
    inputs = list_inputs()
    if not inputs:
        print("no input device found: plug in a USB or HAT sound card")
    else:
        names = [printable(device.name) for device in inputs]
        width = max(len(name) for name in [*names, "name"])
        print(f"{'name':{width}}  channels  rate")
        for name, device in zip(names, inputs, strict=True):
            mark = "  (default)" if device.is_default else ""
            print(f"{name:{width}}  {device.channel_count:8}  {device.rate_hz:g} Hz{mark}")
        example = printable(suggested_name(inputs[0], inputs))
        quoted = shlex.quote(example) if set(example) & set('"$`\\!') else f'"{example}"'
        print(f"\nChoose one by its name, or a part of it: --device {quoted}")
    print("A card that is in use, by the beatd service too, is not listed.")
    return 0
