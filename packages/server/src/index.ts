// Everything here is public for good. Add a name only on purpose.

export { createHandler } from './handler/handler.js';
export type { HandlerOptions, Permission } from './handler/handler-options.js';
export { serve } from './serve.js';
export type { ServeOptions, Server } from './serve-options.js';
