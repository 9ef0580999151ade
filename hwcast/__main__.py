"""Lets `python -m hwcast` stand for the `hwcast` command."""

from hwcast.cli.main import main

if __name__ == "__main__":
    main(prog_name="hwcast")
