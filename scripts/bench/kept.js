import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';

/** Loads the data set into the folder, unless that is there. A load that is cut short does not leave one. */
export async function loadUnlessKept(engine, dataset, folder) {
  if (existsSync(folder)) return;
  console.error(`Loading ${folder}…`);
  const unfinished = `${folder}.unfinished`;
  rmSync(unfinished, { recursive: true, force: true });
  mkdirSync(unfinished, { recursive: true });
  await (await engine.load(dataset, unfinished)).close();
  renameSync(unfinished, folder);
}
