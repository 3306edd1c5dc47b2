export * from './aws.js';
export { nodeHost } from './host.js';
export { defaultUrl, heapLimitBytes, numberFromEnvironment, withSettings } from './settings.js';
