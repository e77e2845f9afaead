"""`python -m hilbench` is the `hilbench` command."""

from hilbench.cli.main import main

raise SystemExit(main())
