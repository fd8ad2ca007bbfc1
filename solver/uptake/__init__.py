"""The capacity under random adoption.

draws     the loads at which each run's plants appear
fleets    the first so many plants of a run, tried together in one planning case
search    the first plant of each run that breaks a limit, and its replay
"""
