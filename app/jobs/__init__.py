"""Runs stored studies.

A supervisor keeps a number of worker processes alive. Each takes one job at a time from a DBOS queue and has a solver
process of its own, which it can kill. The study's row says where a job stands; DBOS sees to it that some worker looks.
"""
