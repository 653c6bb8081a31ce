"""The version stands apart from the package's own module, so that the kernel cache can import it."""

VERSION = "0.1.0"
