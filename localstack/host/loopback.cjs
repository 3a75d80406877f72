// kinesis-local has no setting for its address and would listen on every interface.
const { Server } = require('node:net');

/** @type {(this: Server, options: import('node:net').ListenOptions, onListening?: () => void) => Server} */
const listen = Server.prototype.listen;

/**
 * @this {Server}
 * @param {unknown[]} args
 * @returns {Server}
 */
Server.prototype.listen = function (...args) {
  const [first] = args;
  const port = first instanceof Object && 'port' in first ? first.port : first;
  const onListening = /** @type {(() => void) | undefined} */ (args.find((arg) => typeof arg === 'function'));
  return listen.call(this, { port: Number(port), host: '127.0.0.1' }, onListening);
};
