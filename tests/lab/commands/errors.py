"""How a command ends when something goes wrong."""

import os
import sys
from collections.abc import Callable

from host import LabError, notice


def exit_status(action: Callable[[], int]) -> int:
    try:
        return action()
    except BrokenPipeError:
        # The reader has had all it wanted. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (LabError, OSError, UnicodeError) as error:
        notice(str(error))
        return 1
    except KeyboardInterrupt:
        return 130
