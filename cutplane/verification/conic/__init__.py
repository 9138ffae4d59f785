"""The checks behind every proved status of a conic program.

They read the caller's data in the caller's units, and x, y and the certificate as they will be
returned. Of a cone that the caller wrote they can know only what it has answered. Sums are bounded
for the worst case of rounding; underflow is not counted.
"""
