# CONFER's separate T and M tariffs for active and reactive energy, with a monthly KUM.
name: Demand
quantities: [+A, Q1]
stages: [T1, T2]
times:
  T1: 06:00-20:00
  T2: otherwise
maxima:
  highest: 3
  times:
    M1: Mo-Fr 06:00-17:30
    M0: Su
    M2: otherwise
resets: monthly
