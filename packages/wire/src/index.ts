export * from './access.js';
export * from './decode.js';
export * from './encode.js';
export * from './protocol.js';
