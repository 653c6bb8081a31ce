"""``python -m bddrel``."""

from bddrel.cli.main import main

raise SystemExit(main())
