# CONFER's register tariffs: a time and a band of power, joined to one register.
name: Register tariffs
stages:
  Day: 1-0:1.8.1
  Night: 1-0:1.8.2
  Day 2 to 5 kW: 1-0:1.8.3
times:
  Day: 06:00-22:00
  Night: otherwise
thresholds:
  - {during: Day, above: 2 kW, stage: Day 2 to 5 kW}
  - {during: Day, above: 5 kW, stage: Day}
