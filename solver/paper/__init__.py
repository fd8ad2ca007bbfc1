"""`method: paper`: the mixed-integer cone program and the cuts of Wang et al., Energies 2022, 15(23), 9025, in cvxpy.

Equation numbers are the paper's. model.py states the program, and cuts.py has the steps of its Figure 1.
"""
