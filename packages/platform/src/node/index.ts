export { defaultUrl, heapLimitBytes, numberFromEnvironment, segmentFormat, withSettings } from './environment.js';
export { nodeHost } from './node-host.js';
