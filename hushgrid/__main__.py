import sys
from pathlib import Path

from hushgrid.cli import main

if __name__ == "__main__":
    # `-m` puts the working folder first, where a user's coordinator.py would hide ours.
    if not sys.flags.safe_path and Path(sys.path[0]) != Path(__file__).parents[1]:
        sys.path.append(sys.path.pop(0))
    sys.exit(main())
