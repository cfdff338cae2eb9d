"""Start the command line, and end a failure or Ctrl-C with a message in place of a traceback."""

import signal
import sys

from workbook.runner import RunError, interrupted

signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    # Importing Jupyter takes seconds, in which Ctrl-C is as likely as later.
    from workbook.runner.command import main
    from workbook.runner.kernel import own_kernel

    with own_kernel():
        main(sys.argv[1:])
except RunError as error:
    sys.exit(f"reproduce.sh: {error}")
except KeyboardInterrupt:
    interrupted()
