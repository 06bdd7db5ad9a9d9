"""How an operator corrects the daemon in mid-show: by OSC, or from the page."""
