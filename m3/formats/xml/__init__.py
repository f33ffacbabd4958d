"""M³ XML. `reader` and `writer` handle files, and `fragments` the same elements inside messages."""
