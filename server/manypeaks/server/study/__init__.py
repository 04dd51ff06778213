"""One study, without gRPC or a clock of its own.

A *design* is a set of values, with an id. An *analysis* is a simulation that can be made of a design.
A *run* is one analysis of one design: it is what is leased, retried, recorded and paid for.
"""
