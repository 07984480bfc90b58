# Native code.
