"""DNS-SD over multicast. `lookup` and `announce` need the `discovery` extra: import them late."""
