# A year programme with special days, and a stage of its own for feed-in.
name: Seasons
stages:
  Peak: 1-0:1.8.1
  Standard: 1-0:1.8.2
  Feed-in: 1-0:2.8.1
seasons:
  04-01: Standard
  10-01:
    Peak: Mo-Fr 11:00-13:00, 17:00-20:00
    Standard: otherwise
special_days:
  12-24: Standard
  2025-01-07: {Peak: "17:00-18:00", Standard: otherwise}
switchings:
  - {day: first We, at: "18:00", stage: Standard}
