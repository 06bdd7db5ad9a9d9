"""`beatd monitor`: print the OSC that arrives."""

import argparse

from beatd.cli.options import split_place
from beatd.outputs.osc.dump import monitor


def main(args: argparse.Namespace) -> int:
    host, port = split_place(args.place)
    return monitor(host or "127.0.0.1", port or 9000)
