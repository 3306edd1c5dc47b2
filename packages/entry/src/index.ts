// Everything here is public for good. Add a name only on purpose.
export * from '@varve/model/public';
export * from '@varve/schema/public';
export { createClient } from './create-client.js';
