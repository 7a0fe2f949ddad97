# TAF3: above 4 kW, energy goes to Peak until the load falls below 3 kW.
name: Load-dependent
stages: [Base, Peak]
thresholds:
  - {stage: Peak, above: 4 kW, until: 3 kW}
