"""The weft command."""

import os
import signal
import sys

from . import _core, _threads


def main() -> int:
    # The command sets its own cap, and leaves Ctrl-C and a closed pipe to the system.
    _threads._limit.clear()
    for number in (signal.SIGINT, signal.SIGPIPE):
        signal.signal(number, signal.SIG_DFL)
    return _core.run_command([os.fsencode(word) for word in sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
