"""`mse`, with its Nth write to the store going wrong halfway: python sabotaged.py HOW N
ARGUMENTS."""

import errno
import os
import signal
import sys
from contextlib import contextmanager
from itertools import count

from zarr.storage import _local

from mse.cli import main

how, at = sys.argv.pop(1), int(sys.argv.pop(1))
writes, real = count(1), _local._atomic_write


@contextmanager
def failing(*arguments, **options):
    with real(*arguments, **options) as file:
        yield file
        if next(writes) == at:
            file.truncate(file.tell() // 2)
            file.flush()
            if how == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


_local._atomic_write = failing
main()
