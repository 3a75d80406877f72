# What data/ was written with. It has a closed session, an open one, a reject, and a record that was
# acknowledged just before the server was killed.
datasets:
  default:
    timezone: Europe/Berlin
    duplicates: keep
    window: { period: 1h, idle: 1h }
    retention: { windows: forever }
    tables:
      hourly: { window: 1h, operations: [sum], from: { engine: { rpm: { name: rpm } } } }
      laps:
        intervals: { stream: lap, key: name, start: from, end: to }
        operations: [max]
        from: { engine: { rpm: { name: rpm } } }
