import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ParquetFile } from '../../../lib/formats/parquet/read.js';
import { fromParquetColumn, timestampColumn, toParquetColumn } from '../../../lib/formats/parquet/rows.js';
import { encodeParquet } from '../../../lib/formats/parquet/write.js';
import { sql } from '../../support/duckdb.js';
import { tempFolder } from '../../support/files.js';

function columnsOf(rowCount) {
  const all = Uint32Array.from({ length: rowCount }, (_, row) => row);
  const column = (field, kind, every, readValue) => {
    const rows = all.filter((row) => row % every === every - 1);
    return {
      field,
      kind,
      rows: rows.length === rowCount ? null : rows,
      values: kind === 'text' ? Array.from(rows, readValue) : Float64Array.from(rows, readValue),
    };
  };
  return [
    column('distinct', 'number', 1, (row) => row / 3),
    column('few', 'number', 3, (row) => row % 700),
    column('flag', 'boolean', 2, (row) => Number(row % 3 === 0)),
    column('word', 'text', 5, (row) => `é${row}`),
    column('same', 'text', 1, () => 'x'),
    column('never', 'text', 1e9, String),
  ];
}

test.each([1, 9, 1000, 260_000])('DuckDB and our own reader both read %i rows of every type', async (rowCount) => {
  const columns = columnsOf(rowCount);
  const times = BigInt64Array.from({ length: rowCount }, (_, row) => BigInt(row - 5) * 1_000_000n);
  const bytes = encodeParquet([timestampColumn('at', times), ...columns.map(toParquetColumn)], rowCount, { note: 1 });

  const path = join(tempFolder({ 'a.parquet': bytes }), 'a.parquet');
  const expected = `SELECT i - 5, i / 3, if(i % 3 = 2, i % 700, NULL), if(i % 2 = 1, i % 3 = 0, NULL), if(i % 5 = 4, 'é' || i, NULL), 'x', NULL FROM range(${rowCount}) AS t(i)`;
  expect(
    await sql(
      `SELECT count(*) AS n FROM (SELECT epoch_ms("at"), * EXCLUDE ("at") FROM '${path}' INTERSECT ALL ${expected})`,
    ),
  ).toEqual([{ n: rowCount }]);

  const file = new ParquetFile(bytes);
  const plain = ({ rows, values }) => `${rows?.join()} ${values.join()}`;
  expect(file.notes).toEqual({ version: 3, note: 1 });
  expect(columns.map(({ field }) => plain(fromParquetColumn(file.column(field))[0]))).toEqual(columns.map(plain));
});

test('a damaged page is noticed', () => {
  const bytes = encodeParquet(columnsOf(100).map(toParquetColumn), 100, {});
  bytes[200] ^= 1;
  expect(() => new ParquetFile(bytes).column('distinct')).toThrow('fails its checksum');
});
