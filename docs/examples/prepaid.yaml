# TAF12.
name: Prepaid
prepaid:
  energy: 100 kWh
  start: "2025-01-06"
  tolerance: 48 h
  breakers: [BREAKER-1]
  alerts: [20 kWh]
