"""The interop matrix, and the conformance checks for anyone's AF: see docs/interop.md."""
