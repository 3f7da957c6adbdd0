"""Run the command line as `python -m truncsym`."""

from truncsym.cli.main import main

if __name__ == "__main__":
    main()
