"""Judges connection requests, and finds the terms on which a plant that fails could connect.

requests   judges one request, and connects it for those behind it in the queue
offers     the table of offers, with those that change the plant
upgrades   the offer that changes the network. effects measures its options, choices is their linear model, and
           choosing searches by that model
trying     quick trials in a few periods, and the replay that every offer must pass
"""
