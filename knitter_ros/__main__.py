"""`python -m knitter_ros` is the `knitter` command."""

import sys

from knitter_ros.cli.main import main

sys.exit(main())
