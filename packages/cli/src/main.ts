#!/usr/bin/env node
import { messageOf, VarveError } from '@varve/model';
import { Command } from 'commander';
import { addBackupCommands } from './commands/backups.js';
import { addClaimsCommands } from './commands/claims/index.js';
import { addDatabaseCommands } from './commands/databases.js';
import { addExportCommand } from './commands/export.js';
import { addImportCommand } from './commands/import.js';
import { addMcpCommand } from './commands/mcp.js';
import { addReadCommands } from './commands/reads.js';
import { addReplCommand } from './commands/repl.js';
import { addRestCommand } from './commands/rest.js';
import { addServeCommand } from './commands/serve.js';
import { addSystemCommands } from './commands/system.js';
import { addTransactCommand } from './commands/transact.js';
import { addTunnelCommand } from './commands/tunnel.js';
import { addUpkeepCommands } from './commands/upkeep.js';
import { tell } from './output/terminal.js';

/** The build puts the package's version here. */
declare const VARVE_VERSION: string;

const FIRST_STEPS = `
First steps:
  varve create notes --open
  echo '[{:note/text "Hello"}]' | varve transact notes -
  varve query notes '[:find ?text :where [_ :note/text ?text]]'

Each command has its own --help, with examples.`;

// The SDK's notice is for whoever chooses its version, and the package's range stops short of the ones that it warns of.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

// A reader that has seen enough, such as head, closes the pipe. That is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') tell(`error: The output could not be written: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});

const program = new Command('varve')
  .description('A database of immutable facts, queried in Datalog as of any time.')
  .version(VARVE_VERSION)
  .addHelpText('after', FIRST_STEPS);
for (const add of [
  addDatabaseCommands,
  addTransactCommand,
  addImportCommand,
  addExportCommand,
  addReadCommands,
  addReplCommand,
  addClaimsCommands,
  addBackupCommands,
  addUpkeepCommands,
  addSystemCommands,
  addRestCommand,
  addMcpCommand,
  addServeCommand,
  addTunnelCommand,
])
  add(program);

try {
  await program.parseAsync();
} catch (error) {
  const { code, data } = error instanceof VarveError ? error : { code: undefined, data: undefined };
  tell(`error: ${messageOf(error)}${code ? ` [${code}]` : ''}`);
  if (typeof data?.note === 'string') tell(data.note);
  process.exitCode = 1;
}
