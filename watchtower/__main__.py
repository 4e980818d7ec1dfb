"""Where the `watchtower` command and `python -m watchtower` begin."""

import signal


def main() -> None:
    # The imports take a second or more, and a service must survive a SIGHUP that comes meanwhile.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    from watchtower.cli import main as command

    command.main()


if __name__ == "__main__":
    main()
