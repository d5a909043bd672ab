"""From a file or a Python object to sheets of raw cells."""
