// Glue tables over the Parquet files. Partitions are projected, so no crawler has to run.

import { Stack } from 'aws-cdk-lib';
import { CfnDatabase, CfnTable } from 'aws-cdk-lib/aws-glue';
import { Construct } from 'constructs';
import type { ParquetType } from '../formats/parquet/columns.js';
import { commentOf } from '../model/config/lookup.js';
import type { Config, Dataset, Kept, TableDefinition } from '../model/config/types.js';
import { PREFIXES } from '../model/key-names.js';
import { LEVELS, type Level } from '../model/time/calendar.js';
import { rollupSchemaOf } from '../store/rollups/columns.js';
import { LEVEL_FILES } from '../store/rollups/keys.js';
import { tablePrefix } from '../store/tables/keys.js';
import { storedColumnsOf } from '../store/tables/schema.js';
import { deploymentNameOf, type Foundation } from './handler-function.js';

type Projection = Readonly<Record<string, string>>;

interface GlueTable {
  readonly name: string;
  readonly prefix: string;
  readonly columns: readonly { readonly name: string; readonly type: ParquetType; readonly comment: string }[];
  readonly partitions: Readonly<Record<string, Projection>>;
}

const GLUE_TYPES: Readonly<Record<ParquetType, string>> = {
  double: 'double',
  boolean: 'boolean',
  int64: 'bigint',
  timestamp: 'timestamp',
  string: 'string',
};
const LONGEST_COMMENT = 255;

const twoDigits = (range: string): Projection => ({ type: 'integer', range, digits: '2' });
const DATE_PROJECTIONS: Readonly<Record<string, Projection>> = {
  year: { type: 'integer', range: '1970,2099' },
  month: twoDigits('1,12'),
  day: twoDigits('1,31'),
  hour: twoDigits('0,23'),
  minute: twoDigits('0,59'),
};

export class Catalog extends Construct {
  readonly databaseName: string;

  constructor(scope: Construct, id: string, foundation: Foundation) {
    super(scope, id);
    const { config, storage } = foundation;
    const catalogId = Stack.of(this).account;
    this.databaseName = deploymentNameOf(foundation).toLowerCase();
    const database = new CfnDatabase(this, 'Database', { catalogId, databaseInput: { name: this.databaseName } });
    const tables = [
      ...LEVELS.flatMap((level) => tableOfLevel(level, config)),
      ...config.datasets.flatMap((dataset) => dataset.tables.map((table) => transformedTable(dataset, table))),
    ];
    for (const table of tables) {
      const tableInput = inputOf(table, `s3://${storage.bucket.bucketName}/${table.prefix}`);
      new CfnTable(this, table.name, { catalogId, databaseName: database.ref, tableInput });
    }
  }
}

function tableOfLevel(level: Level, config: Config): GlueTable[] {
  const datasets = config.datasets.filter(({ levels }) => levels.includes(level));
  const { folder, parts } = LEVEL_FILES[level];
  const dataset = { type: 'enum', values: datasets.map(({ name }) => name).join(',') };
  const keeps = (what: Kept): boolean => datasets.some(({ keep }) => keep?.includes(what));
  const table = {
    // Glue folds names to lower case, which would make months look like minutes.
    name: level === '1M' ? 'agg_1month' : folder,
    prefix: `${PREFIXES.agg}${folder}/`,
    columns: rollupSchemaOf({ increase: keeps('increase'), integral: keeps('integral') }),
    partitions: { dataset, ...Object.fromEntries(parts.map((part) => [part, DATE_PROJECTIONS[part]])) },
  };
  return datasets.length > 0 ? [table] : [];
}

function transformedTable(dataset: Dataset, table: TableDefinition): GlueTable {
  return {
    name: `${dataset.name}__${table.name}`,
    prefix: tablePrefix(dataset, table.name),
    columns: storedColumnsOf(table).map((column) => ({
      name: column.stored,
      type: column.type,
      comment: commentOf(column),
    })),
    partitions: {
      date: {
        type: 'date',
        format: 'yyyy-MM-dd',
        range: '1970-01-01,NOW+2DAYS',
        interval: '1',
        'interval.unit': 'DAYS',
      },
    },
  };
}

function inputOf({ name, columns, partitions }: GlueTable, location: string): CfnTable.TableInputProperty {
  const keys = Object.keys(partitions);
  const projections = keys.flatMap((key) =>
    Object.entries(partitions[key]).map(([setting, value]) => [`projection.${key}.${setting}`, value]),
  );
  return {
    name,
    tableType: 'EXTERNAL_TABLE',
    partitionKeys: keys.map((key) => ({ name: key, type: partitions[key].type === 'integer' ? 'int' : 'string' })),
    parameters: {
      classification: 'parquet',
      'projection.enabled': 'true',
      ...Object.fromEntries(projections),
      'storage.location.template': location + keys.map((key) => `${key}=\${${key}}/`).join(''),
    },
    storageDescriptor: {
      location,
      columns: columns.map(({ name: column, type, comment }) => ({
        name: column,
        type: GLUE_TYPES[type],
        comment: comment.replace(/\s+/g, ' ').slice(0, LONGEST_COMMENT).toWellFormed() || undefined,
      })),
      inputFormat: 'org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat',
      outputFormat: 'org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat',
      serdeInfo: { serializationLibrary: 'org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe' },
    },
  };
}
