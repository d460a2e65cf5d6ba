"""The release number. A test holds the other copies of it to this one."""

__version__ = "0.7.0"
