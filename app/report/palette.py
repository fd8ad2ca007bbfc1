"""Colours of the plots: Okabe and Ito's set for colour-blind readers, with greys and a sand."""

BLUE, SKY, GREEN = "#0072b2", "#56b4e9", "#009e73"
ORANGE, VERMILION, PINK = "#e69f00", "#d55e00", "#cc79a7"
INK, GREY, SAND = "#26313d", "#b9c2cc", "#efe3a0"

SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, INK)
