"""The interop matrix, and the conformance checks for anyone's AF: see docs/background/interop.md."""
