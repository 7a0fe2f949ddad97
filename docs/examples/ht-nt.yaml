# TAF2. Holidays count as Sundays.
name: HT/NT
holidays: DE-BY
stages: [HT, NT]
times:
  HT: Mo-Fr 06:00-22:00; Sa 06:00-13:00
  NT: otherwise
