"""The command line: a thin layer on the Python functions. Commands import the heavy modules when they run."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress


def main() -> None:
    # clmfit shares its work among threads and processes itself, and BLAS threads would fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make many objects and no garbage.
    gc.set_threshold(200_000)
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))  # so that temporary files go
    succeeded = False
    # Taking the modules apart would cost a twentieth of a small fit. Every other exit handler runs before this one.
    atexit.register(lambda: os._exit(0) if succeeded else None)
    try:
        from clmfit.cli.app import build_app

        build_app(only=sys.argv[1] if sys.argv[1:] else None)(prog_name="clmfit")
    except SystemExit as ending:
        succeeded = not ending.code
        raise
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        gc.freeze()  # nor is it worth looking for garbage on the way out
        with suppress(AttributeError, ValueError):
            try:
                sys.stdout.flush()
            except OSError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python reports it as it ends
