"""`python -m gpsim` is the `gpsim` command."""

import sys

from gpsim.cli import main

sys.exit(main())
