"""`python -m stpanel`."""

from stpanel.cli import main

if __name__ == "__main__":
    main(prog_name="stpanel")
