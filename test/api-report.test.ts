// All that programs may rely on. A line that changes or goes is a break; after an addition, run vitest with --update.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { root } from '../scripts/paths.js';
import { helpOf } from './support/help.js';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const TYPES = join(root, 'dist/types');
const PROTOCOL = join(TYPES, 'packages/wire/src/protocol.d.ts');

/** The names that each entry point exports, and then every declaration that those and the wire protocol reach. */
function typesReport() {
  const entries = Object.entries(manifest.exports).map(([name, { types }]) => [join('varve', name), join(root, types)]);
  const program = ts.createProgram([...entries.map(([, path]) => path), PROTOCOL], {
    module: ts.ModuleKind.NodeNext,
    types: [],
  });
  const [checker, printer, printed] = [program.getTypeChecker(), ts.createPrinter({ removeComments: true }), new Map()];
  const exportsOf = (path) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)));
  const reach = (found) => {
    const symbol = found && found.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(found) : found;
    for (const declaration of symbol?.declarations ?? []) {
      const [file, statement] = [
        declaration.getSourceFile(),
        ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration,
      ];
      if (statement.parent !== file || !file.fileName.startsWith(TYPES) || printed.has(statement)) continue;
      const text = printer.printNode(ts.EmitHint.Unspecified, statement, file).replace(/^(export )?(declare )?/, '');
      printed.set(statement, [symbol.name, text.replace(/^ +(private |#private).*\n/gm, '')]);
      const visit = (node) =>
        ts.isIdentifier(node) ? reach(checker.getSymbolAtLocation(node)) : void ts.forEachChild(node, visit);
      visit(statement);
    }
  };
  const sections = entries.map(([name, path]) => {
    for (const symbol of exportsOf(path)) reach(symbol);
    return `## ${name}\n\n${exportsOf(path)
      .map((symbol) => symbol.name)
      .sort()
      .join('\n')}`;
  });
  for (const symbol of exportsOf(PROTOCOL))
    if (/_PATH$|^(Operation|Frame|SystemInfo)$/.test(symbol.name)) reach(symbol);
  const declarations = [...printed.values()].sort(([x], [y]) => (x < y ? -1 : Number(x > y))).map(([, text]) => text);
  return [...sections, `## Declarations\n\n${declarations.join('\n\n')}`].join('\n\n');
}

function usageOf(...words) {
  const stdout = helpOf(...words);
  const [flags, commands] = [/^ {2}(?:-\w, )?(--\S+(?: <\S+>)?)/gm, /^ {2}([\w-]+) (?:\[options\]| )/gm].map(
    (pattern, i) =>
      [...(stdout.split(i ? '\nCommands:\n' : '\nOptions:\n')[1]?.split('\n\n')[0] ?? '').matchAll(pattern)].map(
        (match) => match[1],
      ),
  );
  const lines = [
    stdout.split('\n')[0].slice('Usage: '.length),
    ...flags.filter((flag) => flag !== '--help').map((flag) => `    ${flag}`),
  ];
  for (const command of commands.filter((each) => each !== 'help').sort()) lines.push(usageOf(...words, command));
  return lines.join('\n');
}

test('the public API is as its report says', async () => {
  await expect(`${typesReport()}\n\n## Commands\n\n${usageOf()}\n`).toMatchFileSnapshot('api-report.txt');
});
