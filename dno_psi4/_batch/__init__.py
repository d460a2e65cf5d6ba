"""Many calculations with one set of options, in this process or on an executor."""
