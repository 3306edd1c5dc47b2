#!/usr/bin/env node
import { messageOf, VarveError } from '@varve/model';
import { tell } from './output/terminal.js';
import { createProgram } from './program.js';

/** The build puts the package's version here. */
declare const VARVE_VERSION: string;

// The SDK's notice is for whoever chooses its version, and the package's range stops short of the ones that it warns of.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

// A reader that has seen enough, such as head, closes the pipe. That is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') tell(`error: The output could not be written: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});

try {
  await createProgram(VARVE_VERSION).parseAsync();
} catch (error) {
  const { code, data } = error instanceof VarveError ? error : { code: undefined, data: undefined };
  tell(`error: ${messageOf(error)}${code ? ` [${code}]` : ''}`);
  if (typeof data?.note === 'string') tell(data.note);
  process.exitCode = 1;
}
