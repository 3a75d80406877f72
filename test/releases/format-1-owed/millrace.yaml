# What data/ was written with. The server was killed with rollups, a table and samples/ owed, with records that were
# entered and not cut, and with one that was only acknowledged.
datasets:
  default:
    timezone: Europe/Berlin
    window: { period: 1s }
    tables:
      hourly: { window: 1h, operations: [sum], from: { engine: { rpm: { name: rpm } } } }
stages:
  1d: { delay: 5m }
  tables: { delay: 5m }
