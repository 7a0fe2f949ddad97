# TAF1: the reading at the end minus the reading at the start.
name: Flat
taf: 1
