// How large a bucket is, and what DuckDB makes of the rows in its Parquet files.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from '../support/duckdb.js';
import { bytesUnder, fileSizes, newFolder } from './folders.js';
import { assertClose, round, sum } from './measure.js';

/** For each kind of table: where its folders are, its order by source and time, and what gives a workload's totals. */
const TABLES = {
  'agg/': {
    folder: 'agg',
    order: 'session, stream, tags, field, bucket_start',
    totals: `sum(count) AS samples, sum(sum) FILTER (field = 'total') AS counters`,
    copies: (folders) => folders.length,
  },
  'samples/': {
    folder: 'samples/dataset=default',
    order: 'session, tags, event_ns',
    totals: '10 * count(*) AS samples, sum(total) AS counters',
    copies: () => 1,
  },
};

export function prefixSizes(bucket, samples) {
  const prefixes = readdirSync(bucket).map((name) => [`${name}/`, join(bucket, name)]);
  const rowOf = (sizes) => ({ objects: sizes.length, 'bytes/sample': round(sum(sizes) / samples) });
  return Object.fromEntries(
    [['whole bucket', bucket], ...prefixes].map(([name, path]) => [name, rowOf(fileSizes(path))]),
  );
}

/** DuckDB writes one zstd file for each level or stream. The rows that it reads must add up to the workload's. */
export async function againstDuckDb(bucket, { samples, counterSum }) {
  const file = join(newFolder(), 'copy.parquet');
  const bytesOf = async (query) => {
    await sql(`COPY (${query}) TO '${file}' (FORMAT parquet, COMPRESSION zstd)`);
    return statSync(file).size;
  };
  const rows = {};
  for (const [prefix, { folder, order, totals, copies }] of Object.entries(TABLES)) {
    const folders = readdirSync(join(bucket, folder)).map((name) => join(bucket, folder, name));
    const [found, own] = [[], bytesUnder(join(bucket, folder))];
    let [asStored, sorted] = [0, 0];
    for (const path of folders) {
      const from = `FROM read_parquet('${path}/**/*.parquet', hive_partitioning = false, union_by_name = true)`;
      found.push(...(await sql(`SELECT ${totals} ${from}`)));
      asStored += await bytesOf(from);
      sorted += await bytesOf(`${from} ORDER BY ${order}`);
    }
    assertClose(
      ['samples', 'counters'].map((name) => sum(found.map((row) => row[name])) / copies(folders)),
      [samples, counterSum],
      prefix,
    );
    rows[prefix] = {
      Millrace: round(own / samples),
      'DuckDB, same order': round(asStored / samples),
      'times that': round(own / asStored),
      'DuckDB, by source and time': round(sorted / samples),
      'times this': round(own / sorted),
    };
  }
  return rows;
}
