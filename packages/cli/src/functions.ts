import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type ClientOptions, invalidArgument, isPlainObject, messageOf } from '@varve/model';

export async function loadFunctions(path = process.env.VARVE_FUNCTIONS): Promise<ClientOptions['functions']> {
  if (!path) return undefined;
  const module: Record<string, unknown> = await import(pathToFileURL(resolve(path)).href).catch((error: unknown) => {
    throw invalidArgument(`The functions in ${path} cannot be loaded: ${messageOf(error)}`);
  });
  const functions = module.functions ?? module.default;
  if (isPlainObject(functions)) return functions as ClientOptions['functions'];
  throw invalidArgument(
    `${path} must export an object of functions, as in: export default { 'acct/transfer': transfer }.`,
  );
}
