# TAF5. Event 1 has its time here. Event 2 starts whenever the log or an uploaded list has it.
name: Events
stages: [Standard, Surplus, Scarce]
events:
  - {id: 1, stage: Surplus, start: "2025-01-08 12:00", duration: 4 h, limit: 2500 Wh}
  - {id: 2, stage: Scarce, duration: 2 h}
