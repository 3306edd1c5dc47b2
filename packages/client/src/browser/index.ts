// What `varve/client` is to a bundler for browsers. It has the same names as in Node.
export * from '@varve/model/public';
export * from '@varve/schema/public';
export { createClient } from './create-client.js';
