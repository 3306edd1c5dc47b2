import { createProgram } from '../../packages/cli/src/program.js';

/** What `varve <words> --help` prints, without a process for each command. */
export function helpOf(...words) {
  const command = words.reduce(
    (parent, word) => parent.commands.find((each) => each.name() === word),
    createProgram('0'),
  );
  let text = '';
  const writeOut = (more) => {
    text += more;
  };
  command.configureOutput({ writeOut, getOutHelpWidth: () => 80 }).outputHelp();
  return text;
}
