// Which scenarios can catch a mutant at all. This only shortens the search for its seed.

const datasetOf = ({ config }) => config.datasets.default;

export const twist = (name) => (scenario) => scenario.twist === name;
export const races = ({ faults }) => faults.lateWrite > 0.01 && faults.secondWorker + faults.doubleEvent > 0.3;
export const crashes = ({ faults }) => faults.crash + faults.lateWrite > 0.015;
export const coldStarts = ({ faults }) => faults.coldStart > 0.4 && faults.stall > 0.006;
export const outages = ({ faults }) => faults.throttle > 0.008 || faults.conflict > 0.15;
export const reshards = ({ faults, sizes }) => faults.backlog > 0.08 && sizes.logBytes !== undefined;
export const newStream = ({ faults }) => faults.newStream > 0.15;
export const groups = (scenario) => datasetOf(scenario).groups > 1;
export const retention = ({ hasRetention }) => hasRetention;
export const oldWindows = (scenario) => datasetOf(scenario).retention.windows && scenario.sizes.catalogue === 0;
export const shelves = (scenario) => scenario.twist === 'pause' && scenario.sizes.silent === 0;
export const smallParts = (scenario) =>
  scenario.sizes.part === 6 && scenario.batches > 2 && datasetOf(scenario).duplicates === 'replace';
export const manyDays = (scenario) => scenario.sizes.days === 1 && scenario.faults.stall > 0.008;
export const bookmarks = (scenario) => datasetOf(scenario).samples && scenario.sizes.streams === 1;
export const compacts = (scenario) => scenario.compacts;
export const samples = (scenario) => datasetOf(scenario).samples;
export const tables = (scenario) => Object.keys(datasetOf(scenario).tables).length > 0;
export const freshQueries = (scenario) => !tables(scenario) && !scenario.hasRetention && !scenario.deletes;
export const tableRaces = (scenario) => tables(scenario) && races(scenario);
export const splits = (scenario) =>
  tables(scenario) && scenario.twist === 'none' && scenario.tables.windowed.window === '1s';
export const sink = (scenario) => tables(scenario) && scenario.tables.windowed.postgres;
export const deletes =
  (also = () => true) =>
  (scenario) =>
    scenario.deletes && also(scenario);
