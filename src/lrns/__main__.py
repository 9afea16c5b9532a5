"""``python -m lrns`` is the ``lrns`` command."""

import sys

from lrns.cli import main

sys.exit(main())
