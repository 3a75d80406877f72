import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, start } from '../processes.js';

/** Debian's InfluxDB 1.6, on loopback and with reporting off. */
export async function startInfluxDb(folder) {
  const url = `http://127.0.0.1:${await freePort()}`;
  const config = `reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:${await freePort()}"
    [meta]\ndir = "${folder}/meta"\n[data]\ndir = "${folder}/db/data"\nwal-dir = "${folder}/db/wal"\nquery-log-enabled = false
    [monitor]\nstore-enabled = false\n[http]\nbind-address = "${url.slice(7)}"\nlog-enabled = false`;
  writeFileSync(join(folder, 'influxdb.conf'), config);
  return { ...(await start('influxd', ['-config', join(folder, 'influxdb.conf')], /Listening on HTTP/)), url };
}
