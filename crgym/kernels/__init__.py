"""Building blocks for code that numba compiles: decorators, array types, maths and random numbers.

A "kernel" is a function that is compiled with a decorator from `compiled.py`. Nothing in this
package is specific to radio networks.
"""
