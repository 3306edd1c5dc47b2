import { Command } from 'commander';
import { addAdoptCommand } from './commands/adopt.js';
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

const FIRST_STEPS = `
First steps:
  varve create notes --open
  echo '[{:note/text "Hello"}]' | varve transact notes -
  varve query notes '[:find ?text :where [_ :note/text ?text]]'

Each command has its own --help, with examples.`;

export function createProgram(version: string): Command {
  const program = new Command('varve')
    .description('A database of immutable facts, queried in Datalog as of any time.')
    .version(version)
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
    addAdoptCommand,
    addRestCommand,
    addMcpCommand,
    addServeCommand,
    addTunnelCommand,
  ])
    add(program);

  return program;
}
