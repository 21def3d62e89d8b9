"""The start of the `pde` command."""

import atexit
import gc


def main() -> None:
    gc.set_threshold(200_000)  # sweeping Numba's many lasting objects would take a fifth of a short run
    atexit.register(gc.freeze)
    from pde import cli

    cli.main()


if __name__ == "__main__":
    main()
