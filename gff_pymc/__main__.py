"""The start of the `gff` command. It imports nothing slow before it can catch Ctrl-C."""

import sys


def main() -> None:
    try:
        from gff_pymc._cli import app

        app.main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
