// Everything here is public for good. Add a name only on purpose.

export { createHandler } from './handler/handler.js';
export type { HandlerOptions, Permission } from './handler/types.js';
export type { ServeOptions, Server } from './options.js';
export { serve } from './serve.js';
