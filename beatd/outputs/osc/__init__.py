"""OSC: profiles, their templates, and the datagrams."""
