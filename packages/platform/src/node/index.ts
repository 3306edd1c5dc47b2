export { defaultUrl, heapLimitBytes, numberFromEnvironment, withSettings } from './environment.js';
export { nodeHost } from './node-host.js';
