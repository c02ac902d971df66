"""What test_checked_mode.py runs in a process of its own, since the mode is chosen at import.

Each module has ``CASES``, a dict of functions without arguments.
"""
