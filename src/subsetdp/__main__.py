"""Run the command line as `python -m subsetdp`."""

from subsetdp.cli import main

if __name__ == "__main__":
    main(prog_name="subsetdp")
