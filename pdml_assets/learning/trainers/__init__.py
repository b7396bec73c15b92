"""One trainer a file. Each has `ACTIVATION`, default `STEPS`, and `fit`, which takes a problem,
the hidden widths, a number of steps and a generator, and returns the layers' matrices."""
