"""Makes many runs in one process, since starting one costs more than most of these runs.

Reads a JSON list of argument lists for `hilbench run` from its standard input.
"""

import json
import sys

from hilbench.cli.main import main

if __name__ == "__main__":
    for arguments in json.load(sys.stdin):
        main(["run", *arguments])
