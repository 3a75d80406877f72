export type { DatasetConfig, MillraceConfig, TableConfig, TableFieldConfig } from './model/config/input.js';
export { readConfigFile } from './model/config/load.js';
export { Millrace } from './stack/millrace.js';
export { MillraceStack } from './stack/millrace-stack.js';
export type { MillraceProps } from './stack/props.js';
