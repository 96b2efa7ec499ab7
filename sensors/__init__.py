"""Where lines come from: the wire, recordings, navigation and the simulator."""
