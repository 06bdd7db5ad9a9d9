"""From samples to subband energies, and what can be read straight off them."""
