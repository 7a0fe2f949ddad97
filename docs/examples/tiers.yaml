# TAF4: each month's first 100 kWh, its next 150 kWh, and the rest.
name: Tiers
stages: [First, Second, Rest]
tiers:
  - {stage: Second, above: 100 kWh}
  - {stage: Rest, above: 250 kWh}
resets: monthly
