"""The command, on a host whose name server or disk hangs: `python -m ... FLAG_FILE ARGUMENTS`.

Every name under `.invalid` hangs, and no name server is asked. The state's disk hangs for as long
as the flag file exists.
"""

import socket
import sys
import threading
import time
from pathlib import Path


def command(flag):
    return sys.executable, "-m", __name__, str(flag)


def main(flag):
    from watchtower.cli.main import main
    from watchtower.daemon.store.sqlite import Database

    look_up, write = socket.getaddrinfo, Database.write

    def hanging_look_up(host, *arguments, **options):
        if str(host).endswith(".invalid"):
            threading.Event().wait()
        return look_up(host, *arguments, **options)

    def hanging_write(database, statements):
        while flag.exists():
            time.sleep(0.02)
        write(database, statements)

    socket.getaddrinfo, Database.write = hanging_look_up, hanging_write
    main()


if __name__ == "__main__":
    main(Path(sys.argv.pop(1)))
