"""`python -m coupling.runner` is the `bgc` command."""

from coupling.runner.cli import main

raise SystemExit(main())
