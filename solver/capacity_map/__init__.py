"""The capacity of each bus on its own. docs/map.md describes the method.

mapping       makes the map of one planning case
survey        runs one search for each criterion, found keeps their bounds, and rows turns them into the result
by_size       has the closed forms, energy the cap on what volt-watt curtails, and mending the rule `mend`
search        takes sites and periods in blocks, and grows plants only where screening cannot rule a period out
sifting       searches where sites and periods are many, in those that sieve and gradients cannot rule out
growth        follows a plant from nothing to its first limit, on the load flow in plants and holding
limits        joins the criteria's fast forms, on the matrices of network; block holds their base case
districts     leaves other feeders out, and far parts of a large network, for which folding gives stand-ins
by_phase      does the work of the five lines above, on a network by phase
trials        tries plants on power-grid-model; bisection searches by them, and replay checks rows by them
verification  corrects or withholds the rows that fail
"""
