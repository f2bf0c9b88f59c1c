"""Starts the command line, or names the library that keeps it from starting."""

import sys

from gaitcue.errors import InputError
from gaitcue.system.failures import describe_broken_library


def main() -> int:
    try:
        from gaitcue import cli
    except Exception as error:
        problem = describe_broken_library(error)
        if problem is None:
            raise
        print(f"error: {problem}", file=sys.stderr)
        return InputError.exit_code
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
