export { listen } from './listen.js';
export { checkIsLocal, isLoopback } from './local-only.js';
