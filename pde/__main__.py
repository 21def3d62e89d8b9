"""The start of the `pde` command."""

import atexit
import gc
import sys


def main() -> None:
    gc.set_threshold(200_000)  # sweeping Numba's many lasting objects would take a fifth of a short run
    atexit.register(gc.freeze)
    try:
        from pde import cli
    except ImportError as error:  # such as a Numba that we cannot work with
        sys.exit(f"error: {error}")
    cli.main()


if __name__ == "__main__":
    main()
