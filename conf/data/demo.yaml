# A synthetic North Sea: gauges for 1965-2015, altimetry for 1993-2015.
name: demo
