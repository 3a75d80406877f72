# Read by the command line and by `cdk deploy`. docs/configuration.md has every key.
stream:
  shards: 1
datasets:
  default:
    timezone: UTC # Choose it before you send data: it cannot change afterwards.
    rollups:
      levels: 1h..1y
    describe:
      inverter: # The example that `npm start` loads.
        power: { units: kW, description: AC power }
        temperature: { units: °C, description: Heat sink temperature }
        voltage: { units: V, description: Grid voltage }
      bench: # Its runs to compare.
        load: { units: kW, description: Load }
        temperature: { units: °C, description: Heat sink temperature }
