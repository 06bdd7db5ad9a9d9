"""The installed service on a real kernel, in a virtual machine."""
