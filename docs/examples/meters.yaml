# A main meter behind a transformer, less a tenant's meter.
name: Main less tenant
formula: 1EMH0000000001 - 1EMH0000000002
transformer_factors: {1EMH0000000001: 40}
