# A weather station whose twelve streams each tick at their own rate, and a camera that announces its exposures.
datasets:
  observatory:
    timezone: America/Santiago
    describe:
      airTemperature: { avg1M: { units: deg_C, description: Air temperature } }
      relativeHumidity: { avg1M: { units: "%", description: Relative humidity } }
      airPressure: { paAvg1M: { units: Pa, description: Air pressure } }
      windSpeed: { value: { units: m/s, description: Wind speed } }
    tables:
      weather_station:
        window: 1m
        operations: [mean]
        postgres: true
        from: # Each stream's private_* fields are left out by not being listed.
          airTemperature:
            avg1M: { name: air_temp, map: value * 9 / 5 + 32, units: deg_F }
          dewPoint: { avg1M: { name: dew_point } }
          relativeHumidity: { avg1M: { name: humidity } }
          airPressure: { paAvg1M: { name: pressure, map: value / 100, units: hPa } }
          windSpeed: { value: { operations: [mean, max] } }
          windGust: { value10M: { name: gust, operations: [max] } }
          windDirection: { value: { name: wind_north, map: cos(radians(value)) } }
          precipitation: { prSum1M: { name: rain, operations: [sum] } }
          snowDepth: { avg1M: { name: snow } }
          solarRadiation: { avg1M: { name: sun } }
          soilTemperature: { probes.0: { name: soil_top }, probes.2: { name: soil_deep } }
          cloudCover: { sky.fraction: { name: cloud }, sky.state: { name: sky, type: text } }
      exposure_weather:
        intervals: { stream: endReadout, key: imageName, start: acquisitionStart, end: endOfReadout }
        operations: [min, median, max]
        postgres: true
        from:
          windSpeed: { value }
          airTemperature: { avg1M: { name: air_temp } }
