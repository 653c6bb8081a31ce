"""The folders that tests read."""

from pathlib import Path

TESTS = Path(__file__).parent
EXAMPLES, STORED = TESTS.parent / "examples", TESTS / "stored"
