"""The back end that compiles a script's graphs to vector machine code, with LLVM."""
