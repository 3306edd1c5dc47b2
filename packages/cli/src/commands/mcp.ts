import { Console } from 'node:console';
import type { Command } from 'commander';
import { addCommand, type UrlOptions, usingClient, withFunctions } from '../common-options.js';
import { untilStopped } from '../stopping.js';

export function addMcpCommand(program: Command): void {
  const description = 'serve a database to an MCP client over standard input and output, creating it if need be';
  withFunctions(
    addCommand(program, 'mcp <db>', description, ['mcp memory --url file:/var/lib/varve', 'mcp films --read-only']),
  )
    .option('--read-only', 'offer no tool that writes, and create no database')
    .action(async (name: string, { readOnly: isReadOnly = false, ...options }: UrlOptions & { readOnly?: boolean }) => {
      // Standard output is the protocol's, whatever a function of the user's may log.
      globalThis.console = new Console(process.stderr);
      const [stopped, { serveMcp }] = [untilStopped(), await import('@varve/mcp')];
      await usingClient({ ...options, mayCreate: !isReadOnly }, (client) =>
        serveMcp(client, name, { version: program.version() as string, isReadOnly, stopped }),
      );
      process.stdout.write('', () => process.exit());
    });
}
