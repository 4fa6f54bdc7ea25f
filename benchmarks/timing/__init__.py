"""The measurements behind docs/reference/performance.md. Each method has a module that lists its `CASES`."""
