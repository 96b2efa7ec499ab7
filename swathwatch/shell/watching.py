"""Brings a person to the console's page, and keeps it up until they are done."""

import contextlib
import os
import signal
import sys
import threading
import time
import webbrowser


def announce(address: str, browser: bool) -> None:
    """Without a screen no browser is opened, as it would be one that takes over the terminal."""
    print(f"The console is at {address}", flush=True)
    has_screen = sys.platform != "linux" or bool(os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"})
    if browser and has_screen and sys.stdout.isatty():
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def wait_for_interrupt() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        print("Press Ctrl+C to stop.", flush=True)
        while True:
            time.sleep(1)
