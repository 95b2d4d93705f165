"""The command `gmperiodic`, or `python -m gmperiodic`. Ctrl-C may come during any import."""


def run() -> int:
    """The exit status."""
    try:
        from gmperiodic.cli.interrupt import guarded

        return guarded(_main)
    except KeyboardInterrupt:
        return 130


def _main() -> int:
    from gmperiodic.cli.main import main

    return main()


if __name__ == "__main__":
    raise SystemExit(run())
