"""DNS-SD over multicast. `lookup` and `announce` need the `discovery` extra: import them late."""

import logging

# zeroconf warns, with a traceback, of each interface that goes down and each odd packet.
logging.getLogger("zeroconf").setLevel(logging.ERROR)
