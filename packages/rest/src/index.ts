export { serveRest } from './serve.js';
