"""The network on a CPU: traced into a program, which a compiled kernel runs forwards and backwards.

Its tables are so small that torch spends most of its time between operations. The kernel takes one
observation at a time through all of them, within the processor's cache.
"""
