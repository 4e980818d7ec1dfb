"""The machine under the daemon: its clocks, event loop, threads, network and disk."""
