"""The same as `fog-offload train`."""

import sys

from fog_bench.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
